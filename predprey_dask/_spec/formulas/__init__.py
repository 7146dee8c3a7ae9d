"""The language of formulas: its operators, its parser, and the trees that it gives."""
