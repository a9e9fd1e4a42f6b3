"""The monthly job: bills in, findings and portfolio models out."""
