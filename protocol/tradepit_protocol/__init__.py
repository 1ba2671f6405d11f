"""What both ends of a connection share: numbers, commands, reports and the line codec."""
