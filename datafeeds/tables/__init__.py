"""From bytes to typed columns: text, workbooks, headers, numbers and dates."""
