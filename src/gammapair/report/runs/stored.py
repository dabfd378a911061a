"""What a file or run folder holds, for the terminal."""

import textwrap

from gammapair.core.formatting import aligned
from gammapair.core.types import Json


def summary_text(result: Json) -> str:
    """The summary of pairs or of a run, as the command that made them printed it."""
    if result.get("kind") == "pairs" and "moments" in result:
        from gammapair.report.runs.pairs import pairs_text

        return pairs_text(result)
    if result.get("kind") == "run":
        from gammapair.report.runs.simulation import run_text

        return run_text(result)
    return ""


def info_text(result: Json) -> str:
    """What `info` returns, as text."""
    facts = [
        ("Written by", f"gammapair {result['version']}, format version {result['format_version']}"),
    ]
    if "note" in result:  # another program's rows keep that program's units
        facts.append(("Note", result["note"]))
    if "units" in result:
        facts += [("Units", result["units"]), ("Angles", result["convention"])]
    if "generated" in result:
        state = "finished" if result["complete"] else "UNFINISHED"
        job = "" if result["job"] == [1, 1] else ", job {}/{}".format(*result["job"])
        facts.append(
            ("Run", f"{result['generated']:,} of {result['requested']:,} pairs{job}, {state}")
        )
    if "reweighted" in result:
        old, new = result["reweighted"]["from"], result["visibility"]
        facts.append(
            ("Reweighted", f"from the visibility {old} to {new}. The summary is unweighted")
        )
    for name, table in result["tables"].items():
        facts.append((f"Table {name}", f"{table['rows']:,} rows: {', '.join(table['columns'])}"))
    rows = [
        ("" if i else label, line)
        for label, text in facts
        for i, line in enumerate(textwrap.wrap(text, 80))
    ]
    return "\n\n".join(filter(None, [result["path"], aligned(rows), summary_text(result)]))
