"""The papers behind the methods, as docstrings, reports and the manual cite them."""

REFERENCES = {
    "mpsa": "MPSA: A Novel Multivariate Proximity-based Spatial Autocorrelation Method "
    "Using Random Forest. Manuscript in the repository "
    "https://github.com/geowhk/MPSA-Research",
    "forests": "Breiman, L. (2001). Random forests. Machine Learning 45(1), 5-32. "
    "https://doi.org/10.1023/A:1010933404324",
    "lisa": "Anselin, L. (1995). Local indicators of spatial association: LISA. "
    "Geographical Analysis 27(2), 93-115. "
    "https://doi.org/10.1111/j.1538-4632.1995.tb00338.x",
    "geary": "Anselin, L. (2019). A local indicator of multivariate spatial "
    "association: extending Geary's c. Geographical Analysis 51(2), 133-150. "
    "https://doi.org/10.1111/gean.12164",
    "match": "Anselin, L. and Li, X. (2020). Tobler's law in a multivariate world. "
    "Geographical Analysis 52, 494-510. https://doi.org/10.1111/gean.12237",
    "functional": "Pathmanathan, D., Dabo, I.-M., Khoo, T. H., Ali-Hassan, A. and "
    "Dabo-Niang, S. (2024). Spatial principal component analysis and Moran statistics "
    "for multivariate functional areal data. https://doi.org/10.48550/arXiv.2408.08630",
    "spca": "Jombart, T., Devillard, S., Dufour, A.-B. and Pontier, D. (2008). "
    "Revealing cryptic spatial patterns in genetic variability by a new multivariate "
    "method. Heredity 101(1), 92-103. https://doi.org/10.1038/hdy.2008.34",
    "stpca": "Krzyśko, M., Nijkamp, P., Ratajczak, W., Wołyński, W. and Wenerska, B. "
    "(2024). Spatio-temporal principal component analysis. Spatial Economic Analysis "
    "19(1), 8-29. https://doi.org/10.1080/17421772.2023.2237532",
    "car-forest": "MacBride, C., Davies, V. and Lee, D. (2023). Conditional "
    "autoregressive models fused with random forests to improve small-area spatial "
    "prediction. https://arxiv.org/abs/2312.12106",
    "leroux": "Leroux, B. G., Lei, X. and Breslow, N. (2000). Estimation of disease "
    "rates in small areas: a new mixed model for spatial dependence. In Statistical "
    "Models in Epidemiology, the Environment, and Clinical Trials, 179-191. Springer. "
    "https://doi.org/10.1007/978-1-4612-1284-3_4",
    "laplace": "Rue, H., Martino, S. and Chopin, N. (2009). Approximate Bayesian "
    "inference for latent Gaussian models by using integrated nested Laplace "
    "approximations. Journal of the Royal Statistical Society B 71(2), 319-392. "
    "https://doi.org/10.1111/j.1467-9868.2008.00700.x",
    "forest-intervals": "Zhang, H., Zimmerman, J., Nettleton, D. and Nordman, D. J. "
    "(2020). Random forest prediction intervals. The American Statistician 74(4), "
    "392-406. https://doi.org/10.1080/00031305.2019.1585288",
    "geographical-forest": "Georganos, S., Grippa, T., Gadiaga, A., Linard, C., "
    "Lennert, M., Vanhuysse, S., Mboga, N., Wolff, E. and Kalogirou, S. (2021). "
    "Geographical random forests: a spatial extension of the random forest algorithm "
    "to address spatial heterogeneity in remote sensing and population modelling. "
    "Geocarto International 36, 121-136. https://doi.org/10.1080/10106049.2019.1595177",
    "double-selection": "Belloni, A., Chernozhukov, V. and Hansen, C. (2014). "
    "Inference on treatment effects after selection among high-dimensional controls. "
    "The Review of Economic Studies 81(2), 608-650. "
    "https://doi.org/10.1093/restud/rdt044",
    "spatial-plus": "Dupont, E., Wood, S. N. and Augustin, N. H. (2022). Spatial+: a "
    "novel approach to spatial confounding. Biometrics 78(4), 1279-1290. "
    "https://doi.org/10.1111/biom.13656",
    "spectral": "Wagner, H. H. and Dray, S. (2015). Generating spatially constrained "
    "null models for irregularly spaced data using Moran spectral randomization "
    "methods. Methods in Ecology and Evolution 6(10), 1169-1178. "
    "https://doi.org/10.1111/2041-210X.12407",
    "sequential": "Besag, J. and Clifford, P. (1991). Sequential Monte Carlo p-values. "
    "Biometrika 78(2), 301-304. https://doi.org/10.1093/biomet/78.2.301",
    "fdr": "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery "
    "rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57(1), 289-300. "
    "https://doi.org/10.1111/j.2517-6161.1995.tb02031.x",
    "holm": "Holm, S. (1979). A simple sequentially rejective multiple test procedure. "
    "Scandinavian Journal of Statistics 6(2), 65-70. "
    "https://www.jstor.org/stable/4615733",
    "ward": "Ward, J. H. (1963). Hierarchical grouping to optimize an objective "
    "function. Journal of the American Statistical Association 58(301), 236-244. "
    "https://doi.org/10.1080/01621459.1963.10500845",
}
