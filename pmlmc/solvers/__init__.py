"""Many sparse systems with one pattern, a sample in each vector lane."""
