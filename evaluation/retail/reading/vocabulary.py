"""The usual names of columns, in lower case without spaces or accents."""

from evaluation.retail.reading import content
from evaluation.retail.reading.headers import Role

TOTALS = {"total", "totals", "grand total", "subtotal", "sum", "summe", "gesamt"}
TOTALS |= {f"all {things}" for things in ("stores", "shops", "branches", "locations", "products", "items")}
RETURN_WORDS = "return returns returned refund refunds refunded"

_PRODUCT = Role(
    names=(
        "sku skuid skucode productid productcode productno productnumber itemid itemcode itemno itemnumber "
        "stockcode articleid articlenumber artikelnummer artikelnr",
        "product item article artikel produkt produit produto producto articulo prodotto",
        "productname itemname producttitle style upc ean gtin barcode material",
    ),
    hints="product item sku article style",
    decoys="category group type class line family range weight",
    last_resort=("description variant variantid",),
    fits=content.is_filled,
)
_STORE = Role(
    names=(
        "storeid storecode storeno storenumber storenbr storenum shopid",
        "store shop branch outlet retailer location site storename filiale loja tienda magasin",
        "shopname shopno branchid branchname branchcode outletid outletname locationid locationname siteid",
    )
)
_PRICE = Role(
    names=(
        "price unitprice sellingprice saleprice salesprice priceperunit preis prix preco precio prezzo prijs",
    ),
    hints="price",
    decoys="total lag freight shipping cost purchase competitor comp "
    "list original previous floor min salvage compare",
    last_resort=("logprice lnprice lprice",),  # found only to be refused by name
    fits=content.may_hold_numbers,
    rivals="net current selling actual paid final promo discount discounted",
    required=True,
)
_STOCKS = (
    "stock inventory onhand stockonhand unitsonhand qtyonhand remaining remainingstock remaininginventory "
    "stockleft unitsleft stocklevel instock unitsinstock soh available bestand lagerbestand estoque "
    "existencias voorraad"
)
_NOT_A_COUNT = "value cost revenue order ordered received returned out min days weeks"

SALES = {
    "price": _PRICE,
    "stock": Role(
        names=(
            "closingstock endingstock endstock stockend closinginventory endinginventory",
            f"{_STOCKS} openingstock startingstock startstock stockstart openinginventory beginninginventory",
        ),
        hints="stock inventory",
        decoys=f"{_NOT_A_COUNT} hour hours status flag turn turns turnover cover age",
        fits=content.may_hold_numbers,
    ),
    "units": Role(
        names=(
            "units unitssold unitsales salesunits qty quantity qtysold quantitysold salesqty salesquantity "
            "sold menge absatz stuck quantite quantidade cantidad "
            "unidades aantal",
        ),
        hints="units qty quantity sold",
        decoys=f"{_NOT_A_COUNT} photos ly prior previous forecast plan budget target",
        last_resort=(
            "sales weeklysales dailysales monthlysales venda vendas ventas ventes",
            "unitsordered quantityordered qtyordered",
            "volume salesvolume demand move purchases",
        ),
        fits=content.may_hold_numbers,
    ),
    "revenue": Role(
        names=(
            "netsales netamount netrevenue netvalue nettotal netsalesamount netsalesvalue nettoumsatz",
            "revenue salesrevenue totalrevenue salesamount salesvalue turnover takings linetotal lineamount "
            "extendedprice orderedproductsales umsatz ingresos receita faturamento omzet fatturato "
            "chiffredaffaires",
        ),
        hints="revenue turnover takings",
        decoys="gross stock inventory per share target lost",
        last_resort=(
            "sales totalsales dollarsales dollars totalprice totalamount",
            "amount total value betrag importe montant",
        ),
        is_money=True,
        fits=content.may_hold_numbers,
    ),
    "gross": Role(
        names=("grosssales grossamount grossrevenue grossvalue bruttoumsatz",), fits=content.may_hold_numbers
    ),
    "list price": Role(
        last_resort=(
            "listprice originalprice regularprice fullprice unitlistprice msrp rrp mrp listenpreis",
        ),
        is_money=True,
        fits=content.may_hold_numbers,
    ),
    "discount": Role(
        names=("discount discounts disc markdown rabatt remise descuento desconto sconto korting",),
        hints="discount discounts disc markdown md off",
        prefers=content.has_amounts,
        decoys="code flag is has type id name date days weeks price competitor comp max lag previous count",
        fits=content.may_hold_numbers,
    ),
    "product": _PRODUCT,
    "name": Role(
        last_resort=("item product productname itemname producttitle description",), fits=content.holds_text
    ),
    "store": _STORE,
    "period": Role(
        names=(
            "date datum data fecha weekstart weekending weekstarting monthyear yearmonth yearweek",
            "orderdate saledate salesdate transactiondate invoicedate createdat timestamp datetime",
            "period periode periodo week wk weekno weeknumber woche kw semana semaine",
            "day time t",
            "month monat mes mois",
        ),
        hints="date week wk period",
        decoys="first last launch birth expiry due",
        fits=content.may_hold_periods,
        shows=content.holds_dates,
    ),
    "status": Role(
        names=("transactiontype eventtype orderstatus financialstatus status type",), fits=content.holds_text
    ),
    "month": Role(names=("month monat mes mois",)),
    "year": Role(names=("year yr fy fiscalyear jahr ano annee",)),
}

_LEFT = " ".join(f"{x} {x}left {x}remaining remaining{x}" for x in ("periods", "days", "weeks", "months"))
_AT_PRICE = " ".join(
    f"{x}{ending}"
    for x in ("periods", "days", "weeks", "months")
    for ending in ("atprice", "atcurrentprice", "held")
)

STOCK_LIST = {
    "product": _PRODUCT._replace(required=True, fits=None),
    "store": _STORE,
    "units": Role(
        names=(f"units qty quantity unitsremaining {_STOCKS}",),
        hints="units stock inventory qty quantity",
        decoys=f"{_NOT_A_COUNT} sold",
        required=True,
    ),
    "periods": Role(
        names=(f"{_LEFT} horizon",),
        hints="periods weeks days months",
        decoys="cover supply since age lead stock",
        required=True,
    ),
    "full price": Role(
        names=(
            "fullprice originalprice originalsellingprice launchprice",
            "regularprice listprice ticketprice rrp msrp wasprice",
        )
    ),
    "periods at price": Role(names=(_AT_PRICE,)),
    "price": _PRICE._replace(
        fits=None,
        last_resort=(),
        names=("currentprice currentsellingprice pricenow todaysprice", *_PRICE.names),
    ),
    "floor": Role(
        names=("floor floorprice pricefloor minprice minimumprice lowestprice map",),
        hints="floor minimum min lowest",
        decoys="order qty quantity units stock margin shop hold discount days weeks sales level competitor",
    ),
    "salvage": Role(
        names=("salvage salvagevalue salvageprice residualvalue",), hints="salvage", decoys="total"
    ),
    "weekly sales": Role(names=("weeklysales salesperweek salesaweek weeklyunits unitsperweek",)),
    "changes made": Role(names=("changesmade pricechanges pricechangesmade markdownsmade changessofar",)),
    "max changes": Role(names=("maxchanges maximumchanges maxmarkdowns",)),
    "min hold": Role(names=("minhold minimumhold minholdweeks minholddays minholdperiods",)),
    "change cost": Role(names=("changecost costperchange",)),
    "target sell through": Role(names=("targetsellthrough sellthroughtarget targetsellthru",)),
    "steps": Role(names=("steps discountsteps discounts markdownsteps markdowns",), hints="steps"),
}
