"""A printed result is still a dict."""

import json
import pickle

from hedgerow.app.printed import Printed, Table


class Quote(Printed):
    def parts(self):
        yield f"Quote of {self['name']}"
        yield Table(["side", "price"], [[self["name"], f"{self['price']:.2f}"]])


def quote():
    return Quote(name="<b>bid", price=1.5, notes=["Stale."])


def test_it_prints_as_aligned_tables_and_then_its_notes():
    expected = "Quote of <b>bid\n\nside    price\n------  -----\n<b>bid   1.50\n\nNote: Stale."
    assert str(quote()) == repr(quote()) == expected


def test_a_notebook_shows_a_users_text_as_text():
    page = quote()._repr_html_()
    assert "<b>" not in page
    assert page.count("&lt;b&gt;bid") == 2


def test_it_works_as_a_dict_and_prints_as_one_once_a_key_is_gone():
    edited = quote()
    assert json.loads(json.dumps(edited)) == pickle.loads(pickle.dumps(edited)) == dict(edited)
    del edited["price"]
    assert repr(edited) == repr(dict(edited))
