"""A small file of each format as a table, and ways in which people save one."""

import codecs
import gzip
import re
from decimal import Decimal

HEADERS = {
    "native": "command,ref,side,quantity,price",
    "words": "type,side,quantity,price",
    "ladder": "id,side,price,quantity",
    "depth": "idx,time,price,volume,quote_type,order_type",
    "frames": "time,product,side,price,amount",
    "table": "time,order_id,symbol,action,side,quantity,price",
}
ROWS = {
    "native": """O,71,S,12500,1251.5
O,72,S,25,1252.25
O,73,B,12510,1253
M,72,9,1250.75
O,74,B,3,1260
C,72""",
    "words": """limit,sell,12500,1050.25
limit,sell,12,1050.75
stop,buy,6,1050.25
limit,buy,8,1049.50
cancel,none,4,0.00
market,buy,12498,0.00
market,sell,1,0.00""",
    "ladder": """701,S,1210,4000
702,S,1205,12500
703,B,990,30000
704,B,1207,13250""",
    "depth": """0,9:30:00,1020.15,300,BID,LIMIT
1,9:30:00,1020.4,12500,ASK,LIMIT
3,10:02:30,0.0,700,BID,MARKET
2,9:58:12,1020.25,500,ASK,LIMIT""",
    "frames": """2027/01/24 13:30:00.250000,ETH/USD,ask,3120.5,1.5
2027/01/24 13:30:00.250000,ETH/USD,bid,3150.25,0.4
2027/01/24 13:30:05.500000,DOGE/BTC,bid,0.00000033,1200.5
2027/01/24 13:30:05.500000,DOGE/BTC,ask,0.00000031,8000""",
    "table": """9:30:00,501,AAPL,new,sell,12500,1190.25
9:30:01,502,BTC/USD,new,buy,0.5,64000
9:30:02,503,AAPL,new,sell,40,1190.5
9:30:03,501,AAPL,amend,sell,11000,1190.75
9:30:04,504,BTC/USD,new,sell,0.00000125,63999.5
9:30:05,502,BTC/USD,cancel,buy,0.5,64000
9:30:06,505,BTC/USD,new,sell,1,63000
9:30:07,506,AAPL,new,buy,1040,1191""",
}
AMOUNT_COLUMNS = {
    "native": (3, 4),
    "words": (2, 3),
    "ladder": (2, 3),
    "depth": (2, 3),
    "frames": (3, 4),
    "table": (5, 6),
}


def save(name, separator=None, cell=str, amount=str, header=False, end=""):
    rows = [row.split(",") for row in ROWS[name].splitlines()]
    for row in rows:
        for column in AMOUNT_COLUMNS[name]:
            if column < len(row):
                row[column] = amount(row[column])
    rows = [HEADERS[name].split(","), *rows] if header or name == "table" else rows
    separator = separator or (" " if name == "words" else ",")
    return "".join(separator.join(map(cell, row)) + end + "\n" for row in rows)


def quoted(text):
    return f'"{text}"'


def grouped(thousands, point):
    return lambda text: f"{Decimal(text):,f}".translate({ord(","): thousands, ord("."): point})


def with_title(name):
    return "Börse Köln, 24 März 2027\n\n" + save(name, header=True)


def everything_at_once(name):
    table = save(name, ";", quoted, grouped(".", ","), header=True, end=";;")
    return gzip.compress(("Aufträge;;\n;;\n" + table).replace("\n", "\r\n").encode("utf-16"))


SAVED_FORMS = {
    "byte-order mark": lambda name: save(name).encode("utf-8-sig"),
    "UTF-16": lambda name: save(name).encode("utf-16"),
    "UTF-16 big-endian": lambda name: codecs.BOM_UTF16_BE + save(name).encode("utf-16-be"),
    "UTF-16 with no mark": lambda name: save(name).encode("utf-16-le"),
    "code page": lambda name: with_title(name).encode("cp1252"),
    "CRLF": lambda name: save(name).replace("\n", "\r\n"),
    "CR": lambda name: save(name).replace("\n", "\r"),
    "no final newline": lambda name: save(name).rstrip(),
    "blank rows": lambda name: "\n" + save(name).replace("\n", "\n\n \t\n"),
    "comments": lambda name: "#orders\n# 1,B,2,3\n" + save(name).replace("\n", "\n#next, 2\n"),
    "rows of empty cells": lambda name: ",,,\n" + save(name).replace("\n", '\n,,,\n"",""\n'),
    "trailing empty cells": lambda name: save(name, ",", end=",,"),
    "upper case": lambda name: save(name, cell=str.upper, header=True),
    "lower case": lambda name: save(name, cell=str.lower),
    "spaces": lambda name: save(name, cell=lambda text: f"  {text} "),
    "quotes": lambda name: save(name, cell=quoted),
    "spaces and quotes": lambda name: save(name, ",", cell=lambda text: f' "{text}" '),
    "whole rows in quotes": lambda name: re.sub(".+", r'"\g<0>"', save(name)),
    "header": lambda name: save(name, header=True),
    "title and header": with_title,
    "title alone": lambda name: "Orders of the day\n" + save(name),
    "separator hint": lambda name: "sep=;\n" + save(name, ";", header=True),
    "tabs": lambda name: save(name, "\t"),
    "semicolons": lambda name: save(name, ";"),
    "decimal commas": lambda name: save(name, ";", amount=grouped("", ",")),
    "decimal commas and tabs": lambda name: save(name, "\t", amount=grouped("", ",")),
    "decimal commas in quotes": lambda name: save(name, ",", quoted, grouped("", ",")),
    "thousands commas": lambda name: save(name, ",", quoted, grouped(",", ".")),
    "thousands points": lambda name: save(name, ";", amount=grouped(".", ",")),
    "thousands spaces": lambda name: save(name, ";", amount=grouped("\u00a0", ",")),
    "thousands apostrophes": lambda name: save(name, amount=grouped("'", ".")),
    "currency signs": lambda name: re.sub(
        r"\b(1[01]\d|125|31\d)\d\.\d+", r"$\g<0>", save(name, ";")
    ),
    "currency signs behind": lambda name: re.sub(
        r"\b(1[01]\d|125|31\d)\d\.\d+", r"\g<0> €", save(name, ";")
    ),
    "exponents": lambda name: save(name, amount=lambda text: f"{Decimal(text):E}"),
    "gzip": lambda name: gzip.compress(save(name).encode()),
    "gzip in two parts": lambda name: b"".join(
        gzip.compress(part.encode()) for part in (save(name)[:30], save(name)[30:])
    ),
    "everything at once": everything_at_once,
}
