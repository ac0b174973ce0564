"""The least power that meets a link's target: families of policies, and their calibration."""
