_target_: emgtl.transfer.population.Population
name: population
