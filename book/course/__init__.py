"""The course: four assignments, their grading, and the contest. book/course.md is the manual."""
