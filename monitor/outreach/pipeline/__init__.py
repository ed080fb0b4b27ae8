"""From letter to reply, screening, eligibility and enrollment, and where that will lead."""
