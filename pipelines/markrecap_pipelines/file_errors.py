"""Says why a file could not be read or written, and what to do."""

from pathlib import PurePath

# Windows' codes for a file that another program has open or locked.
_SHARING_VIOLATIONS = (32, 33)
_SPREADSHEETS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".csv")


def explain_file_error(error: OSError, name: object = None) -> str:
    """`name` is the file as the user knows it."""
    # Of a rename, the second file is the one that is in the way.
    name = name or error.filename2 or error.filename
    cause = ": ".join(str(part) for part in (name, error.strerror or error) if part)
    if getattr(error, "winerror", None) in _SHARING_VIOLATIONS:
        return f"{name} is open in another program, such as Excel. Close it, and run again."
    # Windows also reports such a file as a plain lack of permission.
    if isinstance(error, PermissionError) and PurePath(str(name)).suffix.lower() in _SPREADSHEETS:
        return f"{cause}. If it is open in Excel or another program, close it and run again; or check permissions."
    return f"{cause}. Check permissions and free space, in the temporary folder too, and run again."
