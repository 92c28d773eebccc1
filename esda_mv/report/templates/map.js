// Shows the unit under the pointer, and zooms, on each map of the page. Users' text is
// only ever set as textContent.
document.querySelectorAll(".map").forEach((map) => {
  const svg = map.querySelector("svg");
  const tip = map.querySelector(".tip");
  const pointed = map.querySelector(".pointed");
  const stripes = map.querySelector("pattern");
  const { fields, units } = JSON.parse(map.querySelector(".units").textContent);
  const layers = [...svg.querySelectorAll(".unit")];
  const paths = layers.flatMap((layer) => layer.getAttribute("d").split("\n"));
  const boxes = paths.map(boundsOf);
  const pen = document.createElement("canvas").getContext("2d");
  const whole = svg.getAttribute("viewBox").split(" ").map(Number);
  const REACH = 12; // pixels within which a dot or a tiny shape counts as pointed at
  let view = whole;
  let grabbed = null;
  let viewOnScreen = null; // set aside while the page is printed

  function boundsOf(path) {
    const box = [Infinity, Infinity, -Infinity, -Infinity];
    for (const ring of path.split("M").slice(1)) {
      const steps = ring.match(/-?\d+/g).map(Number);
      for (let k = 0, x = 0, y = 0; k + 1 < steps.length; k += 2) {
        x += steps[k];
        y += steps[k + 1];
        box[0] = Math.min(box[0], x);
        box[1] = Math.min(box[1], y);
        box[2] = Math.max(box[2], x);
        box[3] = Math.max(box[3], y);
      }
    }
    return box;
  }

  function placeOf(event) {
    const screen = new DOMPoint(event.clientX, event.clientY);
    return screen.matrixTransform(svg.getScreenCTM().inverse());
  }

  // A dot lies over the shapes, so it comes first. Next is the shape that holds the
  // place, and last a shape too small to hit.
  function unitAt({ x, y }) {
    const reach = REACH / svg.getScreenCTM().a;
    let holder = -1, nearest = -1, least = reach;
    boxes.forEach(([left, top, right, bottom], i) => {
      const inside = x >= left && x <= right && y >= top && y <= bottom;
      if (inside && pen.isPointInPath(new Path2D(paths[i]), x, y)) holder = i;
      const distance = Math.hypot(x - (left + right) / 2, y - (top + bottom) / 2);
      if (distance <= least && right - left < reach) [nearest, least] = [i, distance];
    });
    return holder < 0 || (nearest >= 0 && isDot(nearest)) ? nearest : holder;
  }

  function isDot(i) {
    return paths[i].endsWith("h0");
  }

  function element(tag, text) {
    return Object.assign(document.createElement(tag), { textContent: text });
  }

  function hide() {
    tip.hidden = true;
    pointed.removeAttribute("d");
  }

  function show(event) {
    const i = unitAt(placeOf(event));
    if (i < 0) return hide();
    const [name, ...values] = units[i];
    const table = document.createElement("table");
    fields.forEach((field, k) =>
      table.insertRow().append(element("th", field), element("td", values[k])));
    tip.replaceChildren(element("strong", name), table);
    pointed.setAttribute("d", paths[i]);
    pointed.setAttribute("stroke-width", isDot(i) ? 8 : 2);
    tip.hidden = false;
    tip.style.left = 0; // so that its width does not depend on where it last stood
    const frame = svg.getBoundingClientRect();
    const x = event.clientX - frame.left, width = tip.offsetWidth;
    const left = x + 16 + width < frame.width ? x + 16 : Math.max(x - 16 - width, 0);
    const top = Math.min(event.clientY + 16, innerHeight - tip.offsetHeight);
    tip.style.left = `${left}px`;
    tip.style.top = `${Math.max(top, 0) - frame.top}px`;
  }

  function look(x, y, width, height) {
    const within = (start, size, k) =>
      Math.min(Math.max(start, whole[k]), whole[k] + whole[k + 2] - size);
    view = [within(x, width, 0), within(y, height, 1), width, height];
    svg.setAttribute("viewBox", view.join(" "));
    stripes.setAttribute("patternTransform", `rotate(45) scale(${width / whole[2]})`);
    svg.classList.toggle("zoomed", width < whole[2]);
    hide();
  }

  function zoom(factor, x = view[0] + view[2] / 2, y = view[1] + view[3] / 2) {
    const scale = Math.min(Math.max((factor * whole[2]) / view[2], 1), 64);
    const width = whole[2] / scale, height = whole[3] / scale;
    look(x - width / 2, y - height / 2, width, height);
  }

  svg.addEventListener("pointerdown", (event) => {
    grabbed = view[2] < whole[2] ? placeOf(event) : null;
    show(event);
  });
  svg.addEventListener("pointermove", (event) => {
    if (!grabbed || !event.buttons) return show(event);
    const { x, y } = placeOf(event);
    look(view[0] + grabbed.x - x, view[1] + grabbed.y - y, view[2], view[3]);
  });
  svg.addEventListener("pointerleave", (event) => {
    if (event.pointerType === "mouse") hide(); // a finger leaves as soon as it lifts
  });
  svg.addEventListener("dblclick", (event) => {
    const { x, y } = placeOf(event);
    zoom(2, x, y);
  });
  for (const button of map.querySelectorAll("button")) {
    button.addEventListener("click", () => zoom(Number(button.dataset.zoom)));
  }
  // Paper gets the whole map, since the legend counts all its units.
  addEventListener("beforeprint", () => {
    viewOnScreen ??= view;
    look(...whole);
  });
  addEventListener("afterprint", () => {
    look(...(viewOnScreen ?? view));
    viewOnScreen = null;
  });
  for (const part of map.querySelectorAll(".zoom, .hint")) {
    part.hidden = false;
  }
});
