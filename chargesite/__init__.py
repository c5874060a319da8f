"""Plan electric-taxi charging stations from raw GPS."""
