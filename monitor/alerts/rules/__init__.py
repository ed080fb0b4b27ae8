"""What each rule sees in one round."""
