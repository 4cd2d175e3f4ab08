"""Books in the layouts that people and brokers write. All the rows are made up."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest

import hedgerow as hr
from hedgerow.datafeeds.options.holdings import holdings
from hedgerow.datafeeds.options.positions import read_positions
from hedgerow.datafeeds.options.symbols import parse_description
from hedgerow.datafeeds.tables.hints import ReadOptions
from support.chains import CALL, PUT, chains, quotes

FRAME = quotes((100, {CALL: (3.0, 3.2), PUT: (1.0, 1.2)}))
NAMED, UNNAMED = (chains(hr.read_options(f))[0] for f in (FRAME.assign(symbol="AAA"), FRAME))


def held(text, chain=NAMED, trade_prices=False, **options):
    Path("book.csv").write_text(text)
    return holdings(read_positions("book.csv", ReadOptions(**options)), chain, trade_prices)


def last(text, *arguments, **options):
    return {
        c.option: c.quantity(100 if c.option else 1)
        for c in held(text, *arguments, **options).changes
    }


@pytest.mark.parametrize(
    "text",
    [
        "AAA   240315C00102500",
        " -AAA240315C102.5",
        "AAA 03/15/2024 102.50 C",
        "AAA 15MAR24 102.5 C",
        "AAA Mar15'24 102.5 CALL",
        "AAA Mar 15 '24 $102.5 Call",
        "AAA 3/15/2024 Call $102.50",
        "AAA 100 (Weeklys) 15 MAR 24 102.5 CALL",
        "AAA US 03/15/24 C102.5 Equity",
        "CALL (AAA) ALPHA 500 INC MAR 15 24 $102.5 (100 SHS)",
    ],
)
def test_brokers_spellings_of_an_option(text):
    assert tuple(parse_description(text)) == (
        "AAA",
        pd.Timestamp("2024-03-15").value // 1000,
        True,
        102.5,
    )


@pytest.mark.parametrize(
    "text", ["AAA", "BILL DUE 02/05/19", "AAA 03/15/2024 100/105 C", "AAA MAR 24 100 C"]
)
def test_other_text_is_no_option(text):
    assert parse_description(text) is None


FORMS = {
    "shares first": "symbol,expiry,strike,right,qty\nAAA,,,,300\nAAA,2024-03-15,100,C,-2\n",
    "shares by their type": "expiry,strike,type,qty\n2024-03-15,100,C,-2\n,,Stock,300\nSum,,,298",
    "positions with cash": (
        '"Positions as of 07:00 AM ET, 01/02/2024"\n\nSymbol,Description,Qty (Quantity),Price\n'
        'AAA,ALPHA INC,300,$100\n"AAA 03/15/2024 100.00 C",CALL ALPHA,-2,$3.1\nBBB,BETA,7,$2\n'
        "Cash & Money Market,--,--,--\nAccount Total,--,--,--\n\nNo advice is given, or meant.\n"
    ),
    "a statement in sections": (
        "Statement,Header,Field Name,Field Value\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Symbol,Quantity,Mult\n"
        "Open Positions,Data,Summary,Stocks,AAA,300,1\nOpen Positions,Data,Lot,Stocks,AAA,300,1\n"
        "Open Positions,Total,,Stocks,,,\n"
        "Open Positions,Header,DataDiscriminator,Asset Category,Symbol,Quantity,Mult\n"
        "Open Positions,Data,Summary,Options,AAA 15MAR24 100 C,-2,100\n"
        "Trades,Header,Symbol,Date/Time,Quantity,T. Price,Proceeds,Fee,Basis\n"
        "Trades,Data,AAA,2024-01-02,300,100,-30000,1,30001\n"
    ),
    "trades, newest first": (
        "Date,Action,Symbol,Quantity\n01/22/2024,Reinvest Dividend,AAA,\n01/22/2024,,,0\n"
        "01/19/2024 as of 01/18/2024,Assigned,AAA 03/15/2024 100.00 C,1\n"
        "01/16/2024,Buy to Close,AAA 03/15/2024 100.00 C,2\n"
        "01/16/2024,Sell to Open,AAA 03/15/2024 100.00 C,5\n01/02/2024,Buy,AAA,300\n"
        "01/02/2024,Merger,BBB,9\n"
    ),
    "sides told in words": (
        "DATE,DESCRIPTION,QUANTITY,SYMBOL\n01/16/2024,Bought 400 AAA @ 99,400,AAA\n"
        "01/17/2024,Sold 2 AAA Mar 15 2024 100.0 Call @ 3,2,AAA Mar 15 2024 100.0 Call\n"
        "01/18/2024,DIVIDEND (AAA),,AAA\n01/19/2024,Sold 100 AAA @ 98,100,AAA\n***END OF FILE***\n"
    ),
    "sides under any name": "symbol,way,qty\nAAA,Long,300\nAAA240315C00100000,Short,2\n",
    "german": "Symbol;Verfall;Basispreis;Typ;Anzahl\nAAA;15.03.2024;100,0;Call;-2,0\nAAA;;;;300\n",
    "two sizes": (
        "symbol,expiry,strike,right,quantity,multiplier\nAAA,2024-03-15,100,C,-1,100\n"
        "AAA,2024-03-15,100,C,-10,10\nAAA,,,,300,\n"
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_holds_the_same(form):
    assert last(FORMS[form]) == {CALL: -2, None: 300}


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("AAA,2024-03-15,100,P,#REF!", "quantity '#REF!'"),
        ("AAA,2024-03-15,100,P,", "quantity"),
        ("AAA,,,,", "quantity"),
        ("AAA,,,,lots", "quantity 'lots'"),
        ("#REF!,#REF!,#REF!,#REF!,#REF!", "not an option"),
        ("AAA,2024-03-15,,P,5", "not an option"),
        ("AAA,soon,100,P,5", "not an option"),
        ("AAA,2024-03-15,,,5", "neither"),
        ("AAA 240315X100,,,,5", "neither"),
        (",,,,5", "neither"),
    ],
)
def test_a_row_that_cannot_be_read_is_refused_by_its_line(row, words):
    with pytest.raises(hr.InputError, match=f"line 3.*{words}"):
        held(f"symbol,expiry,strike,right,qty\nAAA,2024-03-15,100,C,1\n{row}\nBBB,,,,3\n")


def test_closing_what_was_never_opened_is_refused():
    with pytest.raises(hr.InputError, match="line 2 closes more"):
        held("date,action,symbol,qty\n2024-01-02,BTC,AAA240315C00100000,2\n")


def test_a_ticker_is_never_guessed():
    text = "symbol,qty\nAAA240315C00100000,-2\nBBB240315C00100000,5\n"
    with pytest.raises(hr.InputError, match=r"AAA and BBB\. Choose one with `symbol`"):
        held(text, UNNAMED)
    assert last(text, UNNAMED, symbol="bbb") == {CALL: 5}
    other = "symbol,qty\nBBB240315C00100000,5\n"
    with pytest.raises(hr.InputError, match="holds BBB, and nothing on AAA"):
        held(other)
    assert last(other, for_file=("book:symbol=BBB",)) == {CALL: 5}


def test_unused_columns_are_named():
    notes = held("expiry,strike,right,qty,fees,currency\n2024-03-15,100,C,1,2,EUR\n").notes
    assert notes == ["book.csv: not used: 'fees' and 'currency'."]


def test_assigned_shares_come_at_the_market_as_the_option_paid_in_cash():
    text = (
        "trade date,action,symbol,qty,price\n2024-01-02,STO,AAA240315C00100000,1,3\n"
        "2024-03-15,Assigned,AAA240315C00100000,1,0\n2024-03-15,Sell,AAA,100,100\n"
    )
    changes = held(text, trade_prices=True).changes
    assert [(c.contracts, c.price) for c in changes] == [(-1, 3), (-100, None), (0, None)]


def test_a_frame_and_a_mapping_hold_shares_too():
    frame = pd.DataFrame(
        {"symbol": "AAA", "expiry": [date(2024, 3, 15), None], "strike": [100, None]}
    )
    for source in (
        frame.assign(right=["C", None], quantity=[-2, 300]),
        {CALL: -2, "underlying": 300},
    ):
        changes = holdings(read_positions(source), NAMED, False).changes
        assert {change.option: change.contracts for change in changes} == {CALL: -2, None: 300}


def test_a_workbook_is_read_from_the_sheet_that_has_a_book():
    rows = {"Symbol": ["AAA", "AAA 15MAR24 100 C"], "Quantity": [300, -2], "Price": [100, 3]}
    with pd.ExcelWriter("book.xlsx") as workbook:
        pd.DataFrame({"Year": [2023, 2024], "Gain": [1, 2]}).to_excel(workbook, sheet_name="Gains")
        pd.DataFrame(rows).to_excel(workbook, sheet_name="Held", startrow=2, index=False)
    changes = holdings(read_positions("book.xlsx"), NAMED, False).changes
    assert {change.option: change.contracts for change in changes} == {CALL: -2, None: 300}


def test_a_workbook_with_one_symbol_and_its_quantity():
    pd.DataFrame({"Symbol": ["AAA240315C00100000"], "Qty": [-2]}).to_excel("b.xlsx", index=False)
    assert holdings(read_positions("b.xlsx"), NAMED, False).changes[0].contracts == -2


def test_a_call_at_the_end_of_a_description_is_no_word_for_closing():
    row = "2024-01-02,Sold 2 AAA 15MAR24 100 C,2,AAA240315C00100000"
    assert last(f"date,description,qty,symbol\n{row}\n") == {CALL: -2}
    with pytest.raises(hr.InputError, match="closes more"):
        held("date,side,open/close,symbol,qty\n2024-01-02,B,C,AAA240315C00100000,2\n")


def test_rows_that_may_be_trades_or_whole_statements_draw_a_note():
    head = "date,side,expiry,strike,right,qty\n2024-01-02,sell,2024-03-15,100,C,2\n"
    assert "'trade date'" in held(head + "2024-01-09,buy,2024-03-15,100,C,2\n").notes[0]
    put = "2024-01-09,buy,2024-03-15,100,P,2\n"
    assert not held(head + put).notes
    again = (head + put + put.replace("01-09", "01-16")).replace("sell", "short")
    assert f"lists {CALL} on one date and not on a later one" in held(again).notes[0]


@pytest.mark.parametrize("header", ["Action", "Activity", "Type"])
@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ("Sell to Open", "Buy to Close"),
        ("SellToOpen", "BUYTOCLOSE"),
        ("Open Short", "Close Short"),
        ("OPENING SALE", "CLOSING PURCHASE"),
        ("Write", "BC"),
    ],
)
def test_words_for_a_sale_and_its_closing_under_any_header(header, opening, closing):
    rows = f"2024-01-02,{opening},AAA240315C00100000,5\n2024-01-09,{closing},AAA240315C00100000,3"
    assert last(f"Date,{header},Symbol,Qty\n{rows}\n") == {CALL: -2}


def test_short_is_a_side_beside_the_right_but_not_as_a_term_of_tax():
    assert last("expiry,strike,type,qty\n2024-03-15,100,Short Call,2\n") == {CALL: -2}
    assert last("expiry,strike,type,qty,term\n2024-03-15,100,Call,2,Short\n") == {CALL: 2}


def test_an_order_that_was_not_filled_is_refused():
    with pytest.raises(hr.InputError, match="line 2: an order that is 'Cancelled'"):
        held("symbol,side,status,qty\nAAA240315C00100000,Sell,Cancelled,2\n")


@pytest.mark.parametrize("ticker", ["AA/A", "AA A", "AAA.O", "NYSE:AAA", "AAA US"])
def test_shares_under_another_spelling_of_the_ticker_are_kept(ticker):
    assert last(f"symbol,qty\n{ticker},300\nAAA240315C00100000,-2\n") == {CALL: -2, None: 300}


def test_on_futures_the_unit_of_the_underlyings_row_is_told():
    chain = chains(hr.read_options(FRAME, underlying_kind="futures"))[0]
    text = "symbol,qty,multiplier\nAAA,3,\nAAA240315C00100000,-2,\n"
    assert "not in contracts" in held(text, chain).notes[0]
    assert "not in contracts" not in " ".join(held(text.replace("3,\n", "3,100\n"), chain).notes)


def test_a_weekly_may_be_written_under_its_underlyings_root_but_not_the_reverse():
    weekly, monthly = (chains(hr.read_options(FRAME.assign(root=r)))[0] for r in ("AAAW", "AAA"))
    text = "symbol,qty\n{}240315C00100000,-2\n"
    assert last(text.format("AAA"), weekly) == {CALL._replace(root="AAAW"): -2}
    assert not any(map(monthly.quote, last(text.format("AAAW"), monthly)))


def test_futures_on_another_ticker_are_pointed_to_the_position():
    assert "`position`" in held("symbol,qty\nAAA240315C00100000,-2\nESH24,3\n").notes[0]


@pytest.mark.parametrize("chain", [NAMED, UNNAMED])
def test_a_side_may_lead_an_options_description(chain):
    text = "description,qty\nShort AAA 03/15/2024 100 C,2\nLong AAA 03/15/2024 100 P,3\n"
    assert last(text, chain) == {CALL: -2, PUT: 3}
