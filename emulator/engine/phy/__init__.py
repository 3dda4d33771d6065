"""Radios: air time, channels, sensitivity, interference and turnaround."""
