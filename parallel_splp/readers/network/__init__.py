"""The tables of a network: plants, lanes, and what is given by product or by scenario."""
