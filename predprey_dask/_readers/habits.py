"""Advice for a number, or a line of a TOML file, that is written as it would be in R."""

import re

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_RANGE_ADVICE = "To vary a parameter, give its range under [axes] in a spec, as r = [1, 10]."

# Each pattern matches a whole text that is no number. The first that matches gives the advice.
_NUMBER_ADVICE = (
    (r"(?i:true|false)|T|F", "Write 1 for true, and 0 for false."),
    (r"[-+]?\d+,\d+([eE][-+]?\d+)?", "Decimals take a point, and thousands take no comma."),
    (rf"(c|seq|range)\(.*|\[.*|{_NUMBER}([:,] ?{_NUMBER})+", f"Give one value. {_RANGE_ADVICE}"),
    (r"\d+L", "Leave out the L."),
    (rf"{_NUMBER} ?%", "Write a percentage as a fraction, such as 0.05."),
    (r".*\N{MINUS SIGN}.*|.*\N{EN DASH}.*", "Type its minus sign as a hyphen."),
    (_NUMBER, "Leave out the quotes."),
    (r".*[\w)] ?[*/^(].*", "Work it out, or in a model make it a term under [define]."),
)

_ONE_EQUATION = 'Under [equations], write the species alone and its rate in quotes: N = "r * N".'
# Each pattern is searched for in a line that TOML refuses. The first found gives the advice.
_LINE_ADVICE = (
    (
        r"\bfunction\s*\(|\bwith\s*\(|^\s*(library|return|list)\s*\(",
        "This is R code, but a model is a TOML file with the tables [parameters], [equations] and "
        "[initial]. To see one: predprey models rosenzweig-macarthur",
    ),
    (r"^\s*(deriv\s*\(|d\w+\s*/\s*dt\b|\w+'\s*(=|<-))", _ONE_EQUATION),
    (
        r"^\s*(update\s*\(|\w+\s*[\[(]\s*t\s*\+\s*1)",
        'Under [next], write the species alone and its next value in quotes: N = "r * N".',
    ),
    (r"^\s*(initial\s*\(|\w+\s*\(\s*0\s*\))", "Under [initial], write the species alone: N = 10."),
    (r"^\s*dim\s*\(", 'Declare an index under [indices], as i = 3, and write "N[i]" = "...".'),
    (r"^\s*output\s*\(", 'Make it a term under [define], and ask for outputs = ["mean_NAME"].'),
    (r"(=|<-)\s*(user|parameter)\s*\(", "Under [parameters], write the value alone: r = 0.5."),
    (r"^[^=\"']*<-", "Write = in place of <-."),
    (
        r'"[^"]*\\',
        "Between double quotes, a backslash starts a special character. Write a path with forward "
        'slashes, as "C:/data/nao.csv".',
    ),
    (r"^\s*\w+\s*\[[^\]]*\]\s*=", 'A name with an index needs quotes: "N[i]" = "...".'),
    (r"^\s*\w*[^\0-\x7f]\w*\s*=", "A name with a letter outside A to Z needs quotes around it."),
    (r"^\s*\w+( +\w+)+\s*=", "A name has no spaces. Join its words with _."),
    (r"^\s*\w+\s*:", "Write = between a name and its value."),
    (r"^\s*(//|%|/\*)", "A comment starts with #."),
    (r"=\s*(TRUE|FALSE|True|False|T|F)\s*($|[#,}])", "Write true or false, or as a number 1 or 0."),
    (r"=\s*(NA|NULL|None|NaN)\s*($|[#,}])", "Give a value, or leave out the entry."),
    (r"=\s*-?Inf\b", "Give a finite number, or for no limit leave out the entry."),
    (r"=\s*list\s*\(", 'Named values go in braces, as { value = 0.5, unit = "1/yr" }.'),
    (r"=\s*matrix\s*\(", "A matrix is a list of its rows, as [[1, 2], [3, 4]], or a file's name."),
    (r"=\s*c\s*\(\s*\w+\s*=", "Put each name on a line of its own, under a heading: [parameters]."),
    (r"=\s*(c\s*)?\([^()]*,[^()]*\)", "A list goes in square brackets, as [1, 2]."),
    (
        rf"=\s*(seq\w*\s*\(|\[?\s*{_NUMBER}\s*:)",
        "An axis is its two ends in square brackets, as [1, 10]. An index is its size, as i = 10. "
        "Any other list is written out, as [1, 2, 3].",
    ),
    (r"^[^#]*;", "Put each entry on a line of its own, with no semicolon."),
    (r"^[^#{\[]*=[^#{\[]*,\s*($|#|\w+\s*=)", "Put each entry on its own line, with no comma."),
    (r"^[^\"']*[=\[,]\s*-?\.\d", "A number needs a digit before its point, as 0.5."),
    (r"=\s*-?\d+\.\s*($|[#,}])", "A number needs a digit after its point, as 5.0."),
    (r"=\s*\d+L\b", "Leave out the L."),
    (r"=\s*-?\d+(,\d+)+\s*($|#)", "Decimals take a point, and thousands take no comma."),
    (r"=\s*[\d.]+\s*%\s*($|#)", "Write a percentage as a fraction, such as 0.05."),
    (r'^[^"]*("[^"]*"[^"]*)*"[^"]*$', "A quote is not closed. A formula stays on one line."),
    (
        r"=\s*[-\d.(][-+*/^()\d. ]*[*/^][-+*/^()\d. ]+($|#)",
        'TOML does no arithmetic. Work it out, or make it a term under [define], as m = "1 / 3".',
    ),
    (r"=\s*\[?\s*[^\W\d][^\"']*$|=\s*[-\d(][^\"'#]*[*/+^]", "Put a formula or a word in quotes."),
)
_MAX_LINE_LENGTH = 500  # Only so much of a line is searched, since a table's can be very long.


def advice_for_number(text: str) -> str:
    """Return how to write a text that should have been a number, or "" if that is not known."""
    for pattern, advice in _NUMBER_ADVICE:
        if re.fullmatch(pattern, text[:_MAX_LINE_LENGTH].strip()):
            return advice
    return ""


def advice_for_line(line: str, complaint: str) -> str:
    """Return how to write a line about which TOML's parser has this complaint, or ""."""
    if complaint.startswith(("Cannot overwrite", "Cannot declare")):
        return "This name is given twice. Each name and each [heading] may stand only once."
    for pattern, advice in _LINE_ADVICE:
        if re.search(pattern, line[:_MAX_LINE_LENGTH]):
            return advice
    return ""
