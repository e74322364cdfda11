"""The version, which a report states."""

VERSION = "0.5.0"
