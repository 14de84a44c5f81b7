"""From scans to peaks: noise, centroiding, summing and time windows."""
