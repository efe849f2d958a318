"""Mesa agents over one exact, compiled event kernel."""
