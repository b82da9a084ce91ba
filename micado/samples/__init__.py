"""Which files hold which sample: sheets, instruments' folders and file names."""
