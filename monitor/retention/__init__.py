"""Who is lost before and after enrollment, where, and what that will leave to analyze."""
