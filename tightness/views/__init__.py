"""Text, HTML, figures and CSV, drawn from descriptions. A view knows no job."""
