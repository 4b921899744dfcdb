"""field-order.html: the plan on paper, in the words of the crews who carry it out."""
