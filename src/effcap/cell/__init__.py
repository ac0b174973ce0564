"""One cell: several users' queues, which a scheduler serves from one band.

Each user has the link's own engine step, channel, reports and HARQ. `schedulers` orders them, `grants` gives each its
blocks and power, `loop` runs the frames, and `drops` repeats that for new users.
"""
