"""The steps of a service run that follow the stages."""
