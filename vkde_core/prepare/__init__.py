"""From the rows that a caller gives to the cells that a rule works on."""
