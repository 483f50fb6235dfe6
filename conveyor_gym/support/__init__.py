"""What any program needs: compiled code, files, drawing and optional libraries."""
