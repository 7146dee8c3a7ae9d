"""What differs between Windows, macOS and Linux: open files, paths, disks, shells and waits."""
