"""Who is being left out, after Qi, Das and Bennett."""
