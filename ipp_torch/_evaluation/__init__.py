"""The measures of the papers: parsing quality, annotation effort and confidence."""
