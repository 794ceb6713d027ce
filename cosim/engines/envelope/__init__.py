"""The tabulated single-tone response driving the output filter."""
