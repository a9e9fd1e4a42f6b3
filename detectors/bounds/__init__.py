"""Half-hourly bounds: Gaussian on weekdays, polynomial at weekends."""
