"""Matplotlib drawing of labelled arrays. Nothing here is imported until something is plotted."""
