"""Other ways to a proof, which get turns when the own tree of a problem stalls."""
