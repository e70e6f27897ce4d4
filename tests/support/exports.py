"""Synthetic exports in Catalyst's formats, written without any of whalepower's own code."""

import csv
import hashlib
import json
import random
import struct

ADA = 10**6
OPERATOR = 10**9
REGISTERED = 4_000_000_000

_ALPHABET = "qpzry9x8gf2tvdw0s3jn54khce6mua7l"
_GENERATOR = (0x3B6A57B2, 0x26508E6D, 0x1EA119FA, 0x3D4233DD, 0x2A1462B3)


def key(number):
    """A voting key in hex."""
    return hashlib.sha256(str(number).encode()).hexdigest()


def address(hex_key, kind=5):
    """The Bech32 address of a key."""
    bits = int(f"{kind:02x}{hex_key}", 16) << 1
    words = [bits >> shift & 31 for shift in range(260, -1, -5)]
    state = 1
    for word in [3, 3, 0, 3, 1, *words, 0, 0, 0, 0, 0, 0]:
        top, state = state >> 25, (state & 0x1FFFFFF) << 5 ^ word
        for bit, generator in enumerate(_GENERATOR):
            state ^= generator * (top >> bit & 1)
    words += [(state ^ 1) >> shift & 31 for shift in range(25, -1, -5)]
    return "ca1" + "".join(_ALPHABET[word] for word in words)


def with_header(body, *, current=False):
    """A block with a true header over any body. The current layout has no header length."""
    digest = hashlib.blake2b(body, digest_size=32).digest()
    header = struct.pack(">HI12x", 0, len(body)) + digest + bytes(32)
    return (b"" if current else len(header).to_bytes(2)) + header + body


def block(entries, *, width=4, start=1_700_000_000, private=True, tokens=(), voting=(), **layout):
    """A genesis block of (kind, hex key, value), with fragment lengths of 2 or 4 bytes.

    ``tokens`` are (name, hex key, value), and each name in ``voting`` has a vote plan.
    """

    def fragment(tag, payload):
        return (len(payload) + 2).to_bytes(width) + bytes([0, tag]) + payload

    body = [fragment(0, struct.pack(">HHQ", 1, 2 << 6 | 8, start))]
    step = 1 if width == 4 else 100
    for at in range(0, len(entries), step):
        outputs = [
            bytes([kind]) + bytes.fromhex(hex_key) + value.to_bytes(8)
            for kind, hex_key, value in entries[at : at + step]
        ]
        body.append(
            fragment(2, bytes(8 * (width == 4)) + bytes([0, len(outputs), *b"".join(outputs)]))
        )
    for name, hex_key, value in tokens:
        minted = bytes([len(name), *name, 0]) + bytes.fromhex(hex_key) + value.to_bytes(8)
        body.append(fragment(13, minted + bytes(10)))
    body += [fragment(10, _vote_plan(name, private)) for name in voting or [b""]]
    return with_header(b"".join(body), **layout)


def _vote_plan(token, private=True):
    return bytes(24) + bytes([2 if private else 1, 0, 0]) + bytes(28) + bytes([len(token), *token])


def write_block(path, stakes, **layout):
    """Voter i holds ``stakes[i]`` ADA, after the operator's billion as in Funds 4 to 7."""
    voters = [(5, key(number), int(stake)) for number, stake in enumerate(stakes)]
    return write(path, block([(5, key("operator"), OPERATOR), *voters], **layout))


def genesis_yaml(entries, start=1_700_000_000, tokens=(), voting=()):
    def listed(kind, hex_key, value):
        return f"      - address: {address(hex_key, kind)}\n        value: {value}\n"

    text = f"---\nblockchain_configuration:\n  block0_date: {start}\ninitial:\n  - fund:\n"
    text += "".join(listed(*entry) for entry in entries)
    for name, *entry in tokens:
        text += f"  - token:\n      token_id: {'00' * 28}.{name.hex()}\n      to:\n"
        text += listed(5, *entry)
    for name in voting:
        bits = "".join(f"{byte:08b}" for byte in b"\x06" + _vote_plan(name)) + "0000"
        letters = (_ALPHABET[int(bits[at : at + 5], 2)] for at in range(0, len(bits) - 4, 5))
        text += f"  - cert: signedcert1{''.join(letters)}qqqqqq\n"
    return text


def registration(holder, lovelace, delegations, **fields):
    """``delegations`` is one voter's number (CIP-15) or pairs of number and weight (CIP-36)."""
    if isinstance(delegations, list):
        delegated = [[f"0x{key(voter)}", weight] for voter, weight in delegations]
    else:
        delegated = f"0x{key(delegations)}"
    return {
        "delegations": delegated,
        "rewards_address": f"0xe1{key(holder)[:56]}",
        "stake_public_key": f"0x{key(f'stake {holder}')}",
        "voting_power": lovelace,
        "voting_purpose": None,
        **fields,
    }


def write_ballots(folder, plan, ballots):
    """``ballots`` are (voter's number, proposal, time, choice)."""
    lines = ["fragment_id,caster,proposal,time,choice,raw_fragment"] + [
        f"{key(at)},{address(key(voter))},{proposal},{time},{choice},00ff"
        for at, (voter, proposal, time, choice) in enumerate(ballots)
    ]
    return write(folder / f"vote_plan_{plan}.csv", "\n".join(lines) + "\n")


def write(path, content):
    """Bytes, text, or anything else as JSON."""
    if not isinstance(content, bytes | str):
        content = json.dumps(content, indent=1)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def passes(fund, yes, no, registered=REGISTERED):
    """The threshold, as the official sheets' formulas have it."""
    if fund >= 11:
        return yes > registered / 100
    if no == 0:
        return True
    if fund == 10:
        return (yes - no) / (yes + no) > 0.15 and yes + no > registered / 100
    return yes / no >= 1.15 and (fund < 6 or yes + no >= registered / 100)


def results_sheets(fund=13, *, seed=1, size=25, pot=None):
    """The sheets of a workbook, by name. The leftovers ``pot`` is by default all that remains."""
    draw = random.Random(seed)
    budgets = {
        "Tools: Open Source & Developer Ecosystem": 600_000,
        "Outreach": 250_000,
        "Partners": 900_000,
    }
    sheets, entrants, remains = {}, [], 0
    for category, budget in budgets.items():
        proposals = [
            {
                "Challenge": category,
                "Proposal": f"Synthetic {category[:5]} {number}",
                "Votes cast": draw.randrange(50, 2000),
                "Yes": draw.randrange(5 * 10**6, 2 * 10**8),
                "No": draw.randrange(10**6, 5 * 10**7),
                "Requested": draw.randrange(5, 150) * 1000 * (3 if category == "Partners" else 1),
            }
            for number in range(size)
        ]
        rows = _fund_greedily(proposals, budget, fund)
        sheets[category.replace(":", "")[:31]] = _laid_out(rows, fund)
        remains += rows[-1]["Fund depletion"]
        if category != "Partners":
            entrants += [row for row in rows if row["Reason"] == "Over Budget"]
    pot = pot or remains
    if fund >= 4:
        entrants.sort(key=lambda row: -row["Yes"])
        barred = entrants[:2] if fund >= 13 else []
        rows = [
            row | {"2 funded?": False} for row in _fund_greedily(entrants[len(barred) :], pot, fund)
        ]
        refused = {
            "Status": 'Does not meet "sponsored by leftovers" requirements.',
            "2 funded?": True,
        }
        rows += [row | refused | {"Fund depletion": None, "Reason": None} for row in barred]
        before = ["2 funded?"] * (fund >= 13) + ["Challenge"] * (fund >= 6)
        sheets["Sponsored by leftovers"] = _laid_out(rows, fund, before)
    if fund >= 6:
        sheets["Withdrawn"] = [
            ["Challenge", "Proposal", "Votes cast", "Yes"],
            ["Outreach", "Gone", 9, 10**9],
        ]
        figures = [["Fund size:"], *([None, *pair] for pair in budgets.items())]
        figures += [
            ["Total registered stake", None, REGISTERED],
            [None, "Sum of the leftovers", pot],
        ]
    else:
        figures = [[f"Fund size ({name})", budget] for name, budget in budgets.items()]
    return sheets | {"Validation": figures}


def official_winners(sheets):
    """The titles that a workbook's status columns fund."""
    return {
        row[rows[0].index("Proposal")]
        for rows in sheets.values()
        for row in rows
        if "FUNDED" in row
    }


def write_workbook(path, sheets, hidden=()):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.active = next(at for at, name in enumerate(sheets) if name not in hidden)
    path.parent.mkdir(parents=True, exist_ok=True)
    book.save(path)
    return path


def write_results(path, fund=13, **options):
    """A workbook of 3 categories and 75 proposals, with 4 billion ADA registered."""
    return write_workbook(path, results_sheets(fund, **options))


def write_sheet_as_csv(path, rows, sign="₳"):
    """A sheet as its display text, with every field quoted."""

    def display(cell):
        if isinstance(cell, bool):
            return str(cell).upper()
        if isinstance(cell, int | float) and abs(cell) >= 2000:
            return f"{'-' * (cell < 0)}{sign}{abs(cell):,}"
        return cell

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(map(display, row) for row in rows)
    return path


def _fund_greedily(proposals, budget, fund):
    rows = []
    for row in sorted(proposals, key=lambda row: row["No"] * (fund <= 10) - row["Yes"]):
        passed = passes(fund, row["Yes"], row["No"])
        funded = passed and row["Requested"] <= budget
        budget -= row["Requested"] * funded
        rows.append(
            row
            | {
                "Result": row["Yes"] - row["No"],
                "Meets approval threshold": "YES" if passed else "NO",
                "Status": "FUNDED" if funded else "NOT FUNDED",
                "Fund depletion": budget,
                "Reason": None if funded else "Over Budget" if passed else "Approval Threshold",
            }
        )
    return rows


def _laid_out(rows, fund, before=()):
    """Each era's headers, mapped to the values that they show."""
    if fund >= 11:
        votes = {"Votes cast": "Votes cast", "Yes": "Yes", "Abstain": "No"}
    else:
        votes = {"YES": "Yes", "NO": "No", "Result": "Result"}
        if fund == 5:
            votes = dict.fromkeys(["Unique Yes", "Unique No", "Votes casted"], "Votes cast") | votes
        elif fund >= 6:
            votes = {"Votes cast": "Votes cast"} | votes
    columns = {name: name for name in (*before, "Proposal")} | votes
    columns |= {
        "Meets approval threshold": "Meets approval threshold",
        "Requested Ada" if fund >= 10 else "REQUESTED $": "Requested",
        "Status" if fund >= 10 else "STATUS": "Status",
        "Fund depletion" if fund >= 10 else "FUND DEPLETION": "Fund depletion",
        "Reason for not funded status": "Reason",
    }
    return [list(columns), *([row[source] for source in columns.values()] for row in rows)]
