"""The algorithms of Shen and Clerckx as printed: the reference that the fast solver is measured against."""
