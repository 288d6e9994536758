"""What every part uses: settings, files, interrupts, progress and keys."""
