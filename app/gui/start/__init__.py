"""The first page, and the forms that it opens."""
