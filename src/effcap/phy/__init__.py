"""The physical layer: from gains to a CSI state, and from an MCS and a power to a BLER."""
