"""Tell a connection string from a path, and keep passwords out of messages."""

import re

_KEYWORDS = "host|hostaddr|port|dbname|user|password|pwd|uid|server|database|driver|dsn|service|data source"
_CONNECTION_STRINGS = (
    rf"(^|[\s;?&])({_KEYWORDS})\s*=",
    # A scheme, such as jdbc:. One letter before the colon is a drive.
    r"^\s*[a-z][\w+.-]+:",
    # user:password@host
    r"^\s*(?![a-z]:[/\\])(//)?[^/\\]*:.*@",
    # host:port
    r"(^\s*|@)[\w.-]{2,}:\d+(/|$)",
    r"^\s*postgres(ql)?//",
)


def is_connection_string(text: str) -> bool:
    """Whether this names a server in any of the usual ways, and so must not be taken for a file's name."""
    return "://" in text or any(re.search(pattern, text, re.IGNORECASE) for pattern in _CONNECTION_STRINGS)


def without_passwords(text: str) -> str:
    """The text, with *** for the password of each URL or connection string, also one that became a path."""
    # scheme://user:password@host, perhaps with one slash or with backslashes.
    text = re.sub(r"(\w\w:[/\\]{1,2}[^\s:/\\]*:)[^\n]*@", r"\1***@", text)
    # user:password@host:port, with no scheme.
    text = re.sub(r"(?<![\w.%+-])([\w.%+-]*:)(?![/\\*])[^\s@]+@(\S*@)?(?=[\w.-]+[:/])", r"\1***@", text)
    # password=value, in quotes, in braces or bare.
    value = r"""\\?'[^']*'|\\?"[^"]*"|\{[^}]*\}|[^\s;&]*[^\s;&'".,]"""
    return re.sub(rf"(?i)((?:password|pwd|secret|token)\s*=\s*)({value})", r"\1***", text)
