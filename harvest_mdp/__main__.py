from harvest_mdp.main import main

main()
