"""The short forecast behind a quota: its assumptions, and the two ways to work it out."""
