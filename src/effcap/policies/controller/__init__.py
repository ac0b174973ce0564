"""The controller, in the whole numbers of its C header. `files/policies/controller.h` has the same functions."""
