"""What the words of a column's name mean, in the languages that price files come in."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

# Words are written without spaces: "Open Int", "open_int" and "OpenInt" all meet "openint".
_WORDS = {
    "date": """date dates dt datetime timestamp ts tradedate traddt bizdt tradingday asof datadate
        quotedate datum handelstag zeitstempel fecha data dato päivä tarih tanggal ngày séance
        дата 日期 交易日 交易日期 日付 年月日 取引日 날짜 일자 년월일 거래일 기준일
        تاريخ التاريخ""",
    "time": """time hour opentime closetime readtime unix unixtime epoch zeit uhrzeit heure hora
        ora tijd czas godzina saat время 时间 時間 時刻 시간 시각""",
    "day": "day tag jour día giorno dag день",
    "month": "month monat mois mes mese месяц",
    "year": "year jahr année año anno ano год",
    "period": "period week periodo période",
    "settle": """settle settlement settled sett sttlm settl abrechnung abrechnungspreis règlement
        compensation liquidación ajuste расчетная 结算价 結算價 今结算 结算 清算値 清算値段 清算価格
        정산가""",
    "close": """close closing cls clsg schluss schlusskurs schlussstand clôture fermeture cierre
        chiusura fechamento fecho slot slotkoers zamknięcie kapanış stängning slutkurs закрытие
        закрытия 收盘 收盘价 收盤 收盤價 今收盘 終値 종가 إغلاق""",
    "last": """last ltp trdprc latest lastsale zuletzt letzter dernier último laatste ostatnio şimdi
        senast terakhir последняя посл 最新价 現在値 현재가""",
    "price": """price prices px prc pr pric value obsvalue nav kurs preis wert prix cours valeur
        precio valor prezzo preço cotação cotización prijs koers cena pris fiyat harga цена курс
        значение 价格 價格 価格 가격""",
    "adjusted": "adj adjusted bereinigt ajustado ajusté 調整後",
    "mid": "mid midpoint mark",
    "bid": "bid geld geldkurs 买价 買気配 매수호가",
    "ask": "ask offer brief briefkurs 卖价 売気配 매도호가",
    "open": """open opening opn first erster eröffnung eröffnungskurs ouverture ouv apertura
        abertura otwarcie açılış откр открытие открытия 开盘 开盘价 開盤 開盤價 始値 시가""",
    "high": """high hgh max hoch tageshoch höchstkurs haut máximo máxima massimo hoog najwyższy
        yüksek макс максимум 最高 最高价 最高價 高 高値 고가""",
    "low": """low lw min tief tagestief tiefstkurs bas mínimo mínima minimo laag najniższy düşük мин
        минимум 最低 最低价 最低價 低 安値 저가""",
    "volume": """volume vol acvol contracts ttltradgvol volumen stück volumi wolumen hacim объем
        成交量 交易量 出来高 売買高 거래량""",
    "other": """change chg pct percent return returns ret log ln diff basis spread prev previous
        prior prvs pre openinterest openint opnintrst oi turnover trades count number size sz vwap
        dividend dividends split splits gains marketcap iv implied impl volatility delta gamma
        vega theta rho distance flag veränderung änderung umsatz rendite vortag var variation
        variación variazione variação изм изменение оборот 涨跌 涨跌幅 漲跌 成交额 持仓量 前收盘
        前收盘价 前结算 前结算价 昨收 昨结算 前日比 変化率 대비 등락률 변동 거래대금 시가총액
        opint anterior précédent precedente""",
    "spot": """spot cash physical kassa kasse comptant contado vista спот 现货 現貨 現物 현물""",
    "underlying": """underlying undrlyg underlier und stock stk index basiswert sousjacent
        subyacente 标的 原資産 기초자산""",
    "futures": """futures future fut futs perp perpetual termin terme futuro futuros фьючерс
        фьючерсы 期货 期貨 先物 선물""",
    "front": "front nearby near frontmonth",
    "next": "next second deferred nextmonth",
    "forward": "forward fwd",
    "contract": """contract contractmonth deliverymonth delivery kontrakt contrat contrato contratto
        контракт 合约 合约代码 交割月 交割月份 限月 월물 strip""",
    "symbol": """symbol symb sym ticker tckr tic ric code secid security instrument name asset
        series product commodity pair тикер 代码 銘柄 종목 종목코드""",
    "expiry": """expiry expiration expire expires expir exp exdate xpry maturity ltd verfall
        verfallstag fälligkeit échéance vencimiento vencimento scadenza экспирация 到期日 満期日
        만기일 到期日期 行权日 promptdate""",
    "strike": """strike strk strikes exerciseprice basispreis ausübungspreis exercice ejercicio
        страйк 行权价 行权价格 执行价 执行价格 行使价 履約價 権利行使価格 행사가 행사가격""",
    "right": """right type typ tp cp pc cpflag callput putcall callorput iscall tipo тип 类型 種類
        구분""",
    "call": "call calls ce 认购 看涨 コール 콜",
    "put": "put puts pe 认沽 看跌 プット 풋",
    "root": "root optionroot tradingclass",
    "multiplier": """multiplier contractsize lotsize lotqty newbrdlotqty contractunit
        sharespercontract 合约单位""",
    "rate": "rate yield zins taux tasa ставка 利率 金利 금리",
    "exposure": "exposure quantity qty position amount units menge",
    "notice": "notice firstnotice fnd firstposition",
    "final": "final",
    "": "trade traded quote option options optn best eod daily of the",
}
TIME_WORDS = ("date", "time", "day", "month", "year", "period")

_LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume", "t": "time"}
_TOKEN = re.compile(r"[^\W\d_]+|\d+|%")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")


def fold(text: str) -> str:
    """Lower case without accents."""
    split = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", split))


_MEANINGS = {fold(word): meaning for meaning, words in _WORDS.items() for word in words.split()}
_MEANINGS["%"] = "other"
# These scripts put no spaces between words.
_UNSPACED = sorted((w for w in _MEANINGS if w[0] >= "\u3000" and w[1:]), key=len, reverse=True)
_UNSPACED_WORD = re.compile(f"({'|'.join(_UNSPACED)})")


@dataclass(frozen=True)
class Label:
    """A column's name as the meanings of its known words and the text of the others."""

    parts: tuple[tuple[str | None, str], ...]

    @property
    def meanings(self) -> set[str]:
        return {meaning for meaning, _ in self.parts if meaning}

    @property
    def unknown(self) -> tuple[str, ...]:
        return tuple(word for meaning, word in self.parts if meaning is None)

    def has(self, *meanings: str) -> bool:
        return not self.meanings.isdisjoint(meanings)

    def without(self, *meanings: str) -> tuple[str, ...]:
        return tuple(word for meaning, word in self.parts if meaning not in ("", *meanings))


@lru_cache(maxsize=8192)
def label(name: str) -> Label:
    """Read a name from the left, taking the longest run of tokens that makes a known word."""
    name = re.sub(r"^\d\d?[a-z]?\. ", "", name)  # numbered, as in "4. close"
    tokens = _TOKEN.findall(_UNSPACED_WORD.sub(r" \1 ", fold(_HUMP.sub(" ", name[:300]))))
    parts: list[tuple[str | None, str]] = []
    while tokens:
        count = next((n for n in (4, 3, 2) if "".join(tokens[:n]) in _MEANINGS), 1)
        word, tokens = "".join(tokens[:count]), tokens[count:]
        parts += [(_MEANINGS.get(piece), piece) for piece in _compound(word) or [word]]
    return Label(tuple(parts))


def labels(names: Sequence[str]) -> list[Label]:
    """The labels of a table's columns. Letters have a meaning where o, h, l and c all occur."""
    found = [label(name) for name in names]
    if not {"o", "h", "l", "c"} <= {word for name in found for word in name.unknown[-1:]}:
        return found
    return [Label(tuple((m or _LETTERS.get(w), w) for m, w in name.parts)) for name in found]


def _compound(word: str) -> list[str]:
    """The known words that make up ``word``, as in "spotprice"; none if it has others."""
    if word in _MEANINGS:
        return [word]
    for cut in range(min(len(word) - 3, 16), 2, -1):
        if word[:cut] in _MEANINGS and len(word) < 30 and (rest := _compound(word[cut:])):
            return [word[:cut], *rest]
    return []
