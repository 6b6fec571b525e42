"""The model's own names for the products, stores and categories of a stock list."""

from evaluation.retail.model.parts import ProductFit
from evaluation.retail.model.records import DemandModel
from evaluation.retail.reading.stock_list import StockList
from evaluation.retail.reading.tidying.values import matched


class Names:
    """Maps from the stock list's names to the model's. A name that the model lacks maps to itself."""

    def __init__(self, model: DemandModel, stock: StockList) -> None:
        def among(role: str, known: set[str]) -> dict[str, str]:
            listed = list({getattr(item, role) for item in stock.items})
            return dict(zip(listed, matched(listed, known)))

        self._fits = model.products
        self.product = among("product", set(model.products))
        is_one_product = len(self.product) == 1 and (len(stock.items) == 1 or "size" in stock.columns)
        if is_one_product and "product" not in model.columns:
            self.product = dict(zip(self.product, model.products))
        self.category = among("category", set(model.categories))
        stores = {name for fit in model.products.values() for name in fit.stores}
        self.store = {name: own if stores else "" for name, own in among("store", stores).items()}
        """Every store maps to a blank if the history has no stores."""

    def fit(self, product: str) -> ProductFit | None:
        """Return the model's fit of a product that the stock list names, if it has one."""
        return self._fits.get(self.product[product])
