"""The pages, figures and tables that results are written as."""
