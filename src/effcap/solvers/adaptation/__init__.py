"""Link adaptation with no queue: the MCS and the power for each CSI state, where frames can be lost."""
