"""Any linear rule, and networks: one model, searched by the island GA over HiGHS."""
