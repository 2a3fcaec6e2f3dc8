"""Figures for print, drawn by Matplotlib from plain data. Import them only when one is wanted."""
