"""A map whose lists would be too long: searched on a coarse level, and refined on the fine one."""
