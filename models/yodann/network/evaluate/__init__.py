"""A classifier's accuracy and cost at several widths of its weights, and the cheapest mix."""
