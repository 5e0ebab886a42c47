"""Finding what separates the cells of a text file."""

import re

from jaxlife.data.durations import seconds_in
from jaxlife.errors import DataError
from jaxlife.reading.names import is_known, role_of
from jaxlife.reading.numerals import SPACED_THOUSANDS, is_number, parse
from jaxlife.reading.options import Options
from jaxlife.reading.tables import folded, show
from jaxlife.reading.titles import is_sentence, is_text_row

_QUOTED = re.compile(r'"[^"]*"')
_CUT_NUMBER = re.compile(r",?[0-9.]{0,30}$")
_LINES = 1000
_LINE_LENGTH = 10_000


def find_delimiter(lines: list[str], options: Options) -> str | None:
    """The delimiter: " " for any white space, None where each line is one cell."""
    above, body = _sample(lines, options)
    unquoted = [_QUOTED.sub("0", line) for line in body.values()]
    for delimiter in ";\t|":
        # Tabs also indent lines, and pad the cells of other delimiters.
        separating = [line for line in unquoted if delimiter in line.replace(",\t", ",").lstrip()]
        if separating and 2 * len(separating) >= len(unquoted):
            return delimiter
    if (above or options.unit) and unquoted and all(seconds_in(line.strip(" +")) is not None for line in unquoted):
        return None
    several = [line.strip() for line in unquoted if len(re.sub(r"\s+\+", "+", line).split()) > 1]
    spaced = bool(several) and not _is_grouped_column(several, len(unquoted), above, options)
    without_commas = " " if spaced else None
    if not any("," in line for line in unquoted):
        return "," if _names_columns(above, options) and not spaced else without_commas
    tokens = [token.rstrip(",") for line in unquoted for token in line.split()]
    with_comma = [token for token in tokens if "," in token]
    in_numbers = [token for token in with_comma if _is_number(token, options.decimal)]
    is_one_list = len(tokens) == 1 and tokens[0].count(",") > 1
    if 2 * len(in_numbers) <= len(with_comma) or is_one_list or _names_columns(above, options):
        return ","
    if options.decimal:
        return without_commas
    # "12,1" over "30,0" is more likely a time and a status than two decimals.
    could_be_flags = all(token[-2:] in (",0", ",1") for token in in_numbers)
    has_separating_comma = any(re.search(r",(\s|$)", line) for line in unquoted)
    is_one_column = "," not in _QUOTED.sub("", above) and is_known(above.strip('" '), options)
    # In "Pump 1,12" the space belongs to a label.
    is_spaced_numbers = spaced and all(is_number(line.split()[0]) for line in unquoted)
    if not has_separating_comma and (is_spaced_numbers or (is_one_column and not could_be_flags)):
        return without_commas
    if options.columns.keys() - {"time"}:
        return ","
    row = next(number for number, line in body.items() if in_numbers[0] in _QUOTED.sub("0", line))
    raise DataError(
        f"Row {row}: {show(in_numbers[0])} could be one number or several cells. Pass decimal=',' for a "
        "decimal comma, decimal='.' if commas group thousands, or delimiter=',' if they separate cells. "
        "Columns without names can be chosen by number, such as time=1, event=2."
    )


def _sample(lines: list[str], options: Options) -> tuple[str, dict[int, str]]:
    """The last line above the data, and the first lines of data by row number."""
    filled, header = {}, options.header
    for number, line in enumerate(lines, 1):
        if line.strip():
            filled[number] = line if len(line) < _LINE_LENGTH else _CUT_NUMBER.sub("", line[:_LINE_LENGTH])
            if len(filled) >= _LINES + (header or 0):
                break
    if header is None:
        with_digits = [number for number, line in filled.items() if re.search(r"(?<![^\W\d])\d", line)]
        data = (number for number in with_digits if not _is_text(filled[number].strip(), options))
        header = next(data, with_digits[len(with_digits) // 2] if with_digits else 1) - 1
    above = [line for number, line in filled.items() if number <= header and line.strip(", ")]
    if len(above) > 1 and _known_names(above[-2]) > max(1, _known_names(above[-1])):
        above.pop()  # a row of units
    return above[-1] if above else "", {number: line for number, line in filled.items() if number > header}


def _known_names(line: str) -> int:
    return sum(role_of(name.strip('" ')) is not None for name in line.split(","))


def _is_text(line: str, options: Options) -> bool:
    cells = [cell.strip('" ') for cell in re.split(r"[,;\t|]", line)]
    if not options.column_names.isdisjoint(map(folded, cells)) and not any(map(is_number, cells)):
        return True
    return is_sentence(line) or (len(cells) > 1 and is_text_row(cells))


def _is_grouped_column(several: list[str], rows: int, above: str, options: Options) -> bool:
    """Whether the only spaces are in numbers such as "1 200", one to a line."""
    if rows == 1 or not all(SPACED_THOUSANDS.fullmatch(line) for line in several):
        return False
    if not any(" " in line for line in several):
        return True
    has_columns = sum(is_known(name, options) for name in above.split()) > 1 or options.columns.keys() - {"time"}
    if has_columns or options.all_times or any(len(line.split()) > 2 for line in several):
        return False
    if options.decimal:
        return True
    raise DataError(
        f"Rows such as {show(several[0])} could be one number or two. Pass decimal= ('.' or ',') if "
        "spaces group thousands, or delimiter='space' if they separate cells."
    )


def _is_number(token: str, decimal: str | None) -> bool:
    return is_number(token) if decimal is None else parse(token, decimal) is not None


def _names_columns(line: str, options: Options) -> bool:
    """Whether a line is names separated by commas, unlike "Time, h"."""
    bare = _QUOTED.sub("name", line).strip()
    if re.search(r",\S", bare):
        return True
    names = [name.strip('" ') for name in line.split(",")]
    known = {role_of(name) or name for name in names if is_known(name, options)}
    return "," in bare and len(known) > 1
