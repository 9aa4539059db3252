from controller.app.start import main

main()
