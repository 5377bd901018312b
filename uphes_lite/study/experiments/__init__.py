"""The runs that write results, other than those of the tasks."""
