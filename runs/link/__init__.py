"""The one link that joins the caching, coding and phy layers."""
