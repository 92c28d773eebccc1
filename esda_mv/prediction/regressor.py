"""scikit-learn's base classes, in a form that a type checker can see into.

scikit-learn ships no types, and a class with an untyped base may have any attribute.
So a checker is shown only what predictors inherit, and can refuse a misspelt name.
"""

from typing import TYPE_CHECKING, Any, Self

from sklearn.base import BaseEstimator, RegressorMixin

if TYPE_CHECKING:

    class Regressor:
        def get_params(self, deep: bool = True) -> dict[str, Any]: ...
        def set_params(self, **params: Any) -> Self: ...
        def get_metadata_routing(self) -> Any: ...
        def set_fit_request(self, **requests: bool | str | None) -> Self: ...
        def set_predict_request(self, **requests: bool | str | None) -> Self: ...
        def set_score_request(self, **requests: bool | str | None) -> Self: ...
        def __sklearn_tags__(self) -> Any: ...

else:

    class Regressor(RegressorMixin, BaseEstimator):
        """A scikit-learn regressor."""
