"""Power policies, their scores and the search for the best one."""
