"""Made-up prices in the publishers' layouts."""

DE_LU = "10Y1001A1001A82H"
NO_DATA = (
    '<Acknowledgement_MarketDocument xmlns="urn:acknowledgement:7:0"><Reason><code>999</code>'
    "<text>No matching data found</text></Reason></Acknowledgement_MarketDocument>"
)


def curve(
    prices,
    start="2026-03-01T23:00Z",
    end="2026-03-02T03:00Z",
    *,
    minutes=60,
    kind="A03",
    zone=DE_LU,
    sequence=None,
    contract="A01",
):
    """`prices` are by position."""
    tag = "classificationSequence_AttributeInstanceComponent.position"
    points = "".join(
        f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
        for position, price in prices.items()
    )
    return (
        f"<TimeSeries><in_Domain.mRID>{zone}</in_Domain.mRID>"
        f"<contract_MarketAgreement.type>{contract}</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
        f"{f'<{tag}>{sequence}</{tag}>' if sequence else ''}<curveType>{kind}</curveType>"
        f"<Period><timeInterval><start>{start}</start><end>{end}</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
    )


def document(*curves):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument xmlns="urn:7:3">'
        f"<type>A44</type>{''.join(curves)}</Publication_MarketDocument>"
    )
