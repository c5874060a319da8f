"""The same pings as different people and programs would save them."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from datetime import datetime, timedelta, timezone

import polars as pl
import pyarrow as pa
import xlsxwriter

from tests.pipeline.ingest.fleet import HEADER, text_of

CHINA = timezone(timedelta(hours=8))
CHINESE = ("车牌号", "定位时间", "经度", "纬度", "载客状态")


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files, mode="w"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, content in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd hh:mm:ss"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return buffer.getvalue()


def parquet(pings, *changes):
    buffer = io.BytesIO()
    pl.DataFrame(pings, HEADER, orient="row").with_columns(*changes).write_parquet(buffer)
    return buffer.getvalue()


def timed(write_time, header=HEADER, separator=","):
    return lambda pings: text_of(
        [ping._replace(time=write_time(ping.time)) for ping in pings], header, separator
    )


def patterned(pattern, **options):
    return timed(lambda time: time.strftime(pattern), **options)


def flagged(vacant, occupied):
    return lambda pings: text_of(
        [ping._replace(occupied=(vacant, occupied)[ping.occupied]) for ping in pings]
    )


def epoch(time):
    return int(time.replace(tzinfo=CHINA).timestamp())


def in_utc(time):
    return time - timedelta(hours=8)


def as_bytes(pings):
    return text_of(pings).encode()


def records(pings):
    return [ping._asdict() | {"time": ping.time.isoformat()} for ping in pings]


def nested(record):
    return record | {"position": {"lon": record.pop("lon"), "lat": record.pop("lat")}}


def with_date_apart(date_pattern, write_clock, header=("taxi", "date", *HEADER[1:])):
    return lambda pings: text_of(
        [(p.vehicle_id, p.time.strftime(date_pattern), write_clock(p.time), *p[2:]) for p in pings],
        header,
    )


def ragged(pings):
    tails = ([], ["31"], ["31", "checked", "twice"], ["31"])
    rows = [[*ping, *tails[at % 4]] for at, ping in enumerate(pings)]
    return text_of(rows, (*HEADER, "speed")).replace("\n", "\n\n,,,\n", 3)


PACKINGS = {
    "gzip": lambda pings: gzip.compress(as_bytes(pings)),
    "zstd": lambda pings: pa.compress(as_bytes(pings), "zstd", asbytes=True),
    "bzip2": lambda pings: bz2.compress(as_bytes(pings)),
    "xz": lambda pings: lzma.compress(as_bytes(pings)),
    "zip": lambda pings: zipped({"a/b.csv": as_bytes(pings), "README": "Hi", "__MACOSX/._b": "\0"}),
    "tar.gz": lambda pings: tarred({"b.csv": as_bytes(pings), "about.txt": b"Ours."}, "w:gz"),
    "gzip in zip in tar": lambda pings: tarred(
        {"a.zip": zipped({"b.csv.gz": gzip.compress(as_bytes(pings))})}
    ),
    "parquet": parquet,
    "parquet with a zone": lambda pings: parquet(
        pings,
        pl.col("time").dt.replace_time_zone("Asia/Shanghai").dt.convert_time_zone("UTC"),
        pl.col("occupied") == 1,
        pl.col("vehicle_id").cast(pl.Int32),
    ),
    "parquet in zip": lambda pings: zipped({"a.parquet": parquet(pings)}),
    "xlsx": lambda pings: workbook(About=[["Our taxis"]], Pings=[["GPS"], [], HEADER, *pings]),
    "xlsx with the date apart": lambda pings: workbook(
        Pings=[
            ("taxi", "date", *HEADER[1:]),
            *((p.vehicle_id, p.time.date(), p.time.time(), *p[2:]) for p in pings),
        ]
    ),
    "json lines": lambda pings: "\n".join(map(json.dumps, records(pings))),
    "nested json lines": lambda pings: "\n".join(json.dumps(nested(r)) for r in records(pings)),
    "json array": lambda pings: json.dumps(records(pings), indent=1),
}

SAVINGS = {
    "plain": text_of,
    "byte-order mark": lambda pings: text_of(pings).encode("utf-8-sig"),
    "utf-16": lambda pings: text_of(pings, CHINESE, "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 with no mark": lambda pings: text_of(pings).encode("utf-16-be"),
    "gbk": lambda pings: (
        flagged("空车", "重车")(pings).replace(",".join(HEADER), ",".join(CHINESE)).encode("gbk")
    ),
    "western": lambda pings: ("Données de février\n" + text_of(pings)).encode("cp1252"),
    "old mac lines": lambda pings: text_of(pings).replace("\n", "\r"),
    "bars": lambda pings: text_of(pings, separator="|"),
    "at signs": lambda pings: text_of(pings, separator="@"),
    "carets": lambda pings: text_of(pings, separator="^"),
    "full-width commas": lambda pings: text_of(pings, CHINESE, "，"),
    "spaces": lambda pings: text_of(pings, separator=" "),
    "aligned": lambda pings: text_of(pings, None, "   ").replace("\n", "\n  "),
    "decimal commas": lambda pings: text_of(pings, separator=";").replace(".", ","),
    "quoted decimal commas": lambda pings: text_of(
        [[f'"{cell}"'.replace(".", ",") for cell in ping] for ping in pings]
    ),
    "title": lambda pings: "Fleet log, 2024\nExported,2024-04-01,12:00\n\n" + text_of(pings),
    "many blank lines": lambda pings: "\n" * 100 + text_of(pings),
    "ragged": ragged,
    "stray spaces": lambda pings: text_of(pings, [n.upper() for n in HEADER], " , "),
    "row names": lambda pings: text_of([(at, *ping) for at, ping in enumerate(pings, 1)]),
    "remarks with line breaks": lambda pings: text_of(
        [(*ping, '"wet,\nslow"' if at % 7 else "") for at, ping in enumerate(pings)],
        (*HEADER, "remark"),
    ),
    "stray quotes": lambda pings: text_of(
        [(*ping, ("", '5" dent', '"wet')[at % 3]) for at, ping in enumerate(pings)],
        (*HEADER, "remark"),
    ),
    "abbreviations": lambda pings: text_of(pings, ("CarNo", "GPS_Time", "Lng (°E)", "Y", "Occ")),
    "swapped names": lambda pings: text_of(pings, ("taxi", "time", "lat", "lon", "occupied")),
    "no header": lambda pings: text_of(pings, None),
    "no header, with speed and heading": lambda pings: text_of(
        [(p.time, p.lat, p.lon, p.time.minute, p.time.minute * 6, p[0], p.occupied) for p in pings],
        None,
    ),
    "points": lambda pings: text_of(
        [(*p[:2], f"POINT ({p.lon} {p.lat})", p.occupied) for p in pings],
        ("taxi", "time", "geometry", "occupied"),
    ),
    "flag 1.0": flagged("0.0", "1.0"),
    "flag t": flagged("f", "t"),
    "flag True": flagged("FALSE", "True"),
    "flag in words": flagged("For hire", "Hired"),
    "epoch seconds": timed(epoch),
    "epoch milliseconds": timed(lambda time: epoch(time) * 1000, header=None),
    "epoch with a point": timed(lambda time: f"{epoch(time)}.0"),
    "iso with an offset": timed(lambda time: time.replace(tzinfo=CHINA).isoformat()),
    "iso in utc": timed(lambda time: f"{in_utc(time):%Y-%m-%dT%H:%M:%S}.000Z"),
    "utc by name": timed(in_utc, header=("taxi", "time_utc", *HEADER[2:])),
    "day first": patterned("%d/%m/%Y %H:%M:%S"),
    "month first": patterned("%m/%d/%Y %I:%M:%S %p"),
    "dots": patterned("%d.%m.%Y %H:%M:%S"),
    "month by name": patterned("%d-%b-%Y %H:%M:%S"),
    "compact": patterned("%Y%m%d%H%M%S"),
    "compact with milliseconds": patterned("%Y%m%d%H%M%S000"),
    "compact iso": patterned("%Y%m%dT%H%M%S"),
    "compact with no header": patterned("%Y%m%d%H%M%S", header=None),
    "spreadsheet days": timed(lambda time: (time - datetime(1899, 12, 30)) / timedelta(1)),
    "date apart": with_date_apart("%Y-%m-%d", datetime.time),
    "date apart, at midnight": with_date_apart("%m/%d/%Y 0:00", datetime.time),
    "date apart in digits": with_date_apart("%Y%m%d", lambda time: int(f"{time:%H%M%S}")),
    "date apart with no header": with_date_apart("%Y/%m/%d", datetime.time, None),
}

FORMS = PACKINGS | SAVINGS
