"""Takes bookings from the topic and the page, stores them and answers them."""
