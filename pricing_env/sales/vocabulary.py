"""The usual names of columns, in lower case without spaces or accents."""

from pricing_env.sales.headers import Role

SPANS = {"days": 1.0, "weeks": 7.0, "months": 30.4}

_PRODUCT = Role(
    (
        "sku skuid skucode productid productcode productno productnumber itemid itemcode itemno itemnumber "
        "stockcode articleid articlenumber artikelnummer artikelnr",
        "product item article artikel produkt produit produto producto articulo prodotto",
        "productname itemname style upc ean gtin barcode",
    ),
    "product item sku article style",
)
_STORE = Role(
    (
        "storeid storecode storeno storenumber storenbr shopid",
        "store shop branch outlet retailer location storename filiale loja tienda magasin",
    )
)
_PRICES = (
    "price unitprice sellingprice saleprice salesprice priceperunit preis prix preco precio prezzo prijs"
)
_STOCKS = (
    "stock inventory onhand stockonhand unitsonhand qtyonhand remaining remainingstock remaininginventory "
)
_STOCKS += "stockleft unitsleft stocklevel instock unitsinstock soh "
_STOCKS += "bestand lagerbestand estoque existencias voorraad"

SALES = {
    "price": Role((_PRICES,), "price", required=True),
    "units": Role(
        (
            "units unitssold unitsales salesunits qty quantity qtysold quantitysold salesqty salesquantity "
            "sold menge absatz stuck quantite quantidade cantidad unidades aantal",
            "sales weeklysales dailysales monthlysales venda vendas ventas ventes",
            "volume salesvolume demand move",
        ),
        "units qty quantity sold",
        required=True,
    ),
    "stock": Role(
        (
            "closingstock endingstock endstock stockend closinginventory endinginventory",
            f"{_STOCKS} openingstock startingstock startstock stockstart openinginventory beginninginventory",
        ),
        "stock inventory",
    ),
    "product": _PRODUCT,
    "store": _STORE,
    "period": Role(
        (
            "date datum data fecha weekstart weekending weekstarting monthyear yearmonth yearweek",
            "period periode periodo week wk weekno weeknumber woche kw semana semaine",
            "day time t",
            "month monat mes mois",
        ),
        "date week period",
    ),
    "year": Role(("year fiscalyear jahr ano annee",)),
}

STOCK_LIST = {
    "product": _PRODUCT._replace(required=True),
    "store": _STORE,
    "units": Role(
        (f"units qty quantity unitsremaining {_STOCKS}",), "units stock inventory qty", required=True
    ),
    "periods": Role(
        (
            " ".join(f"{span} {span}left {span}remaining remaining{span}" for span in ("periods", *SPANS))
            + " horizon",
        ),
        "periods weeks days months",
        required=True,
    ),
    "price": Role(("currentprice pricenow todaysprice", _PRICES), "price", required=True),
    "floor": Role(("floor floorprice pricefloor minprice minimumprice lowestprice",), "floor minimum"),
    "salvage": Role(("salvage salvagevalue salvageprice residualvalue",), "salvage"),
    "steps": Role(("steps discountsteps discounts markdownsteps markdowns",), "steps discounts"),
}
