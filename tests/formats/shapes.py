"""Writes one series of prices in a random combination of the shapes that files have."""

import csv
import io
import json
from dataclasses import dataclass, field
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from openpyxl import Workbook

from controller.settings.columns import Stated

ZONE = ZoneInfo("Europe/Brussels")
# A plain day, one whose day and month could be swapped, summer, and both changes of the clock.
FIRST_DAYS = "2026-01-14", "2026-02-03", "2026-07-20", "2026-03-28", "2026-10-24"
UNITS = {"EUR/MWh": 1, "€/MWh": 1, "EUR/kWh": 1000, "ct/kWh": 10, "EUR cents/kWh": 10}
DATE_FORMS = "%Y-%m-%d", "%d.%m.%Y", "%Y/%m/%d", "%d/%m/%Y", "%d %b %Y"
PRICE_NAMES = "price", "Preis", "value", "Day-ahead"
STYLES = "offsets", "epochs", "naive", "compact", "clock", "hour", "ends", "range"
STYLES += "parts", "quarters", "end of its range", "serial", "hour ranges"


@dataclass
class Shape:
    rows: list  # each one's start, end and price per MWh
    columns: dict = field(default_factory=dict)
    facts: dict = field(default_factory=dict)
    units: dict = field(default_factory=dict)  # for a row of their own
    hints: dict = field(default_factory=dict)
    said: list = field(default_factory=list)
    divisors: dict = field(default_factory=dict)
    answers: dict = field(default_factory=dict)  # to the options that the file may rightly ask for

    def pick(self, rng, *ways):
        self.said.append(way := rng.choice(ways))
        return way


def written(rng):
    """The file's bytes and its shape."""
    first = datetime.fromisoformat(rng.choice(FIRST_DAYS)).replace(tzinfo=ZONE).timestamp()
    step_s = rng.choice([900, 3600, 3600])
    starts = [first + step_s * n for n in range(rng.choice([6, 86_400 * 2 // step_s + 3]))]
    rows = [(s, s + step_s, rng.randrange(-2000, 40_000) / 100) for s in starts]
    if rng.random() < 0.3:
        del rows[3]
    shape = Shape(rows[:: rng.choice([1, 1, -1])])
    _times(rng, shape, step_s)
    _prices(rng, shape)
    _rivals(rng, shape)
    return as_a_file(rng, shape), shape


def as_a_file(rng, shape):
    _decoys(rng, shape)
    names = list(shape.columns)
    if rng.random() < 0.4:
        rng.shuffle(names)
    in_a_sheet = shape.divisors or "serial" in shape.said
    write = shape.pick(rng, _text, _text, _workbook, *[_json] * (0 if in_a_sheet else 2))
    return write(rng, shape, {name: shape.columns[name] for name in names})


def _times(rng, shape, step_s):
    starts, ends = ([datetime.fromtimestamp(row[n], ZONE) for row in shape.rows] for n in (0, 1))
    style = shape.pick(rng, *STYLES)
    name, date = rng.choice(["time", "Timestamp", "start", "Datum"]), rng.choice(DATE_FORMS)
    if style == "offsets":
        shape.columns[name] = [each.isoformat() for each in starts]
        if rng.random() < 0.5:
            shape.columns["end"] = [each.astimezone(UTC).isoformat() for each in ends]
        return
    if style == "epochs":
        scale = 1000 ** rng.randrange(4)
        shape.columns[name] = [int(each.timestamp()) * scale for each in starts]
        return
    where = shape.pick(rng, "option", "header", "utc header", "column", "fact", "nowhere")
    in_utc = where == "utc header" or (where == "column" and style in ("ends", "end of its range"))
    if in_utc:
        starts, ends = ([each.astimezone(UTC) for each in moments] for moments in (starts, ends))
    label = {"header": " (CET/CEST)", "utc header": " (UTC)"}.get(where, "")
    if where == "option" or (where != "nowhere" and rng.random() < 0.3):
        shape.hints["timezone"] = "Europe/Brussels" if where == "option" else "Asia/Tokyo"
    if where == "column":
        shape.columns["Time zone"] = [each.tzname() for each in starts]
    if where == "fact":
        shape.facts["timezone"] = "Europe/Brussels"
    if where == "nowhere":
        shape.answers["timezone"] = "Europe/Brussels"
    if date.startswith("%d/"):
        shape.answers["date_order"] = "dmy"

    def cells(moments, form):
        return [each.strftime(form) for each in moments]

    midnights = (each.replace(hour=0, minute=0, fold=0).timestamp() for each in starts)
    since_s = [int(each.timestamp() - at_s) for each, at_s in zip(starts, midnights, strict=True)]
    if style == "parts":
        shape.columns |= date_in_parts(rng, starts, label)
    elif style == "quarters" and step_s == 900:
        anew = rng.random() < 0.5
        part = rng.choice(["Interval", "Period"])
        shape.answers["column"] = Stated(f"Hour{label}", times="end"), Stated(part, unit="15min")
        shape.columns |= {
            "Date": cells(starts, date),
            f"Hour{label}": [1 + s // 3600 for s in since_s],
            part: [1 + (s % 3600 if anew else s) // 900 for s in since_s],
        }
    elif style == "hour ranges" and step_s == 3600:
        ranges = [f"{s // 3600:02}-{s // 3600 + 1:02}" for s in since_s]
        shape.columns |= {"Date": cells(starts, date), f"Hour{label}": ranges}
    elif style == "end of its range":
        halves = zip(cells(starts, "%H:%M"), cells(ends, "%H:%M"), strict=True)
        shape.columns[f"dtime{label}"] = cells(ends, f"{date} %H:%M")
        shape.columns["period"] = [" - ".join(each) for each in halves]
    elif style == "serial":
        shape.columns[name + label] = [serial(each) for each in starts]
    elif style == "hour" and step_s == 3600:
        shape.columns["Date"] = cells(starts, date)
        from_one = rng.random() < 0.5
        counted = [1 + each // 3600 for each in since_s]
        shape.columns[f"Hour{label}"] = counted if from_one else [each.hour for each in starts]
        shape.answers["column"] = (Stated(f"Hour{label}", times="end" if from_one else "start"),)
    elif style in ("hour", "clock"):
        shape.columns |= {"Date": cells(starts, date), f"From{label}": cells(starts, "%H:%M")}
        if rng.random() < 0.5:
            shape.columns["To"] = cells(ends, "%H:%M")
    elif style == "compact":
        forms = ["%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M", "%Y%m%d:%H%M"] + ["%Y%m%d%H"] * (
            step_s == 3600
        )
        shape.columns[name + label] = cells(starts, rng.choice(forms))
    elif style == "ends":
        shape.columns[f"Interval ending{label}"] = cells(ends, f"{date} %H:%M")
    elif style == "range":
        halves = zip(*(cells(each, f"{date} %H:%M") for each in (starts, ends)), strict=True)
        shape.columns[name + label] = [" - ".join(each) for each in halves]
    else:
        shape.columns[name + label] = cells(starts, f"{date} %H:%M:%S")


def date_in_parts(rng, moments, label):
    names = rng.choice([("Year", "Month", "Day", "Hour"), ("Jahr", "Monat", "Tag", "Stunde")])
    parts = dict(zip((*names[:3], names[3] + label, "Minute"), "YmdHM", strict=True))
    return {name: [int(f"{each:%{part}}") for each in moments] for name, part in parts.items()}


def serial(moment):
    return round(moment.replace(tzinfo=UTC).timestamp() / 86_400 + 25_569, 6)


def _rivals(rng, shape):
    """What could be taken for the price: what a home is paid, or another node's."""
    (name,) = (each for each in shape.columns if each.startswith(PRICE_NAMES))
    rival = shape.pick(rng, "export price", "prod_price", "nodes", *["no rival"] * 12)
    if rival == "nodes":
        count, cells = rng.choice([2, 120]) if len(shape.rows) < 9 else 2, shape.columns[name]
        shape.columns = {key: own * count for key, own in shape.columns.items()}
        shape.columns[name] = cells + (cells[1:] + cells[:1]) * (count - 1)
        shape.columns["node"] = [f"N{n}" for n in range(count) for _ in cells]
        shape.hints["zone"] = "n0"
    elif rival != "no rival":
        shape.columns[rival] = [round(row[2] / 2, 2) for row in shape.rows]
        shape.answers["value_column"] = name


def _prices(rng, shape):
    unit, name = rng.choice(list(UNITS)), rng.choice(PRICE_NAMES)
    where = shape.pick(rng, "header", "row", "cells", "mixed cells", "column", "fact", "option")
    units = [rng.choice(list(UNITS)) if where == "mixed cells" else unit for _ in shape.rows]
    values = [round(row[2] / UNITS[own], 5) for row, own in zip(shape.rows, units, strict=True)]
    if where.endswith("cells"):
        values = [f"{value:.5f} {own}" for value, own in zip(values, units, strict=True)]
    name = f"{name} ({unit})" if where == "header" else name
    shape.columns[name] = values
    shape.columns |= {"unit": units} if where == "column" else {}
    shape.facts |= {"unit": unit} if where == "fact" else {}
    shape.units |= {name: unit} if where == "row" else {}
    if where == "option" or rng.random() < 0.2:
        shape.hints["unit"] = unit if where == "option" else "EUR/kWh"


def _decoys(rng, shape):
    count = len(next(iter(shape.columns.values())))
    decoys = {
        "id": list(range(9000, 9000 + count)),
        "geo": [8741] * count,
        "meter_id": [541448820000000000 + 7 * n for n in range(count)],
        "volume_mwh": [rng.randrange(900, 4000) for _ in range(count)],
        "country": ["Belgium"] * count,
        "updated_at": [f"2026-01-01T12:00:{n % 60:02}Z" for n in range(count)],
    }
    for name in rng.sample(list(decoys), rng.randrange(3)):
        shape.columns[name] = decoys[name]
    if rng.random() < 0.3:
        shape.facts |= {"Source": "A supplier", "Exported": "2026-01-01 12:00", "Rows": count}


def _sheet(rng, shape, columns):
    head = [list(columns)]
    if shape.units:
        head.insert(shape.pick(rng, 0, 1), [shape.units.get(name, "") for name in columns])
    facts = [[key, value] for key, value in shape.facts.items()]
    place = shape.pick(rng, "above", "above", "below")
    if shape.divisors:
        head.insert(0, ["Divisors", *(shape.divisors.get(name, 1) for name in columns)])
        head[1:] = [["", *row] for row in head[1:]]
        columns = {"": [""] * len(shape.rows)} | columns
    top = [*facts, [], *head] if place == "above" else [*head, *facts]
    return [
        *top,
        *map(list, zip(*columns.values(), strict=True)),
        *[["Source: us, 2026"]] * rng.randrange(2),
    ]


def _text(rng, shape, columns):
    delimiter, file = shape.pick(rng, ",", ";", "\t"), io.StringIO()
    shape.answers["decimal"] = "."
    if delimiter != "," and rng.random() < 0.5:
        shape.answers["decimal"] = ","
        columns = {
            name: [
                str(c).replace(".", ",") if isinstance(c, float) or "Wh" in str(c) else c
                for c in cells
            ]
            for name, cells in columns.items()
        }
    csv.writer(file, delimiter=delimiter).writerows(_sheet(rng, shape, columns))
    return file.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


def _workbook(rng, shape, columns):
    book, file = Workbook(), io.BytesIO()
    book.active.append(["About these prices"])
    sheet = book.create_sheet("Prices")
    for row in _sheet(rng, shape, columns):
        sheet.append([str(c) if isinstance(c, int) and c > 2**53 else c for c in row])
    book.save(file)
    return file.getvalue()


def _json(rng, shape, columns):
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    form = shape.pick(rng, "records", "split", "parallel", "map")
    timed = [name for name in columns if name in ("time", "Timestamp", "start", "Datum")]
    times = [str(each) for name in timed for each in columns[name]]
    if form == "map" and timed and len(set(times)) == len(times):
        rest = [{k: v for k, v in each.items() if k != timed[0]} for each in records]
        table = {"prices": dict(zip(times, rest, strict=True))}
    elif form == "split":
        table = {"today": records[:2], "tomorrow": records[2:]}
    else:
        table = {"series": columns if form == "parallel" else records}
    body = {"units": shape.units} | shape.facts | table
    for _ in range(rng.randrange(4)):
        body = rng.choice([{"data": body}, [body], {"status": "ok", "result": body}])
    return json.dumps(body).encode()
