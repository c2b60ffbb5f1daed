"""The HTML, CSS and script of the report page."""
