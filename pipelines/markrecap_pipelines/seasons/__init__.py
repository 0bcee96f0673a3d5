"""What happens to each season: its captures are validated, its histories built and its methods run."""
