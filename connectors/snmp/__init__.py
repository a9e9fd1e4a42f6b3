"""Reading switch port counters over SNMP."""
