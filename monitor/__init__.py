"""All that knows about trials. Internal, and free of Prefect."""
