"""What should happen: protocol files, the motion profile and the schedule."""
