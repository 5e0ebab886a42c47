"""Compiled programs, their layouts, and the devices and memory that they run on."""
